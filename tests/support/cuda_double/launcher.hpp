// Runs the grid of a translated kernel. It follows prelude.hpp and the generated Thread class.

constexpr Bits WARP_SIZE = 32;

#if COUNTING
static void count_turn(Launch& launch, const Block& block, Bits active_lanes) {
    Counts& counts = launch.counts;
    counts.instructions += active_lanes * block.instructions;
    counts.fp64_operations += active_lanes * block.fp64_operations;
    counts.fp64_divisions_and_roots += active_lanes * block.fp64_divisions_and_roots;
    counts.warp_instructions += block.instructions;
    counts.warp_fp64_operations += block.fp64_operations;
    counts.warp_fp64_divisions_and_roots += block.fp64_divisions_and_roots;

    auto& touched = launch.touched_sectors;
    std::sort(touched.begin(), touched.end());
    for (size_t i = 0; i < touched.size(); ++i) {
        counts.warp_memory_requests += i == 0 || touched[i].first != touched[i - 1].first;
        counts.sectors += i == 0 || touched[i] != touched[i - 1];
    }
    touched.clear();
}

// Steps the lanes block by block, in the order that warp_model.py explains.
static void run_warp(const std::vector<ThreadBase>& starts) {
    constexpr int NEVER = std::numeric_limits<int>::max();
    std::vector<std::unique_ptr<Thread>> lanes;
    for (const ThreadBase& start : starts) lanes.emplace_back(new Thread{start});
    std::vector<int> next_block(lanes.size(), 0), turn(lanes.size(), 0);
    while (true) {
        const size_t leader = std::min_element(turn.begin(), turn.end()) - turn.begin();
        if (turn[leader] == NEVER) return;
        const int block = next_block[leader];
        Bits active_lanes = 0;
        for (size_t lane = 0; lane < lanes.size(); ++lane) {
            if (next_block[lane] != block) continue;
            ++active_lanes;
            const int next = next_block[lane] = lanes[lane]->run(block);
            if (next == FINISHED)
                turn[lane] = NEVER;
            else
                turn[lane] =
                    BLOCKS[next].turn > BLOCKS[block].turn ? BLOCKS[next].turn : BLOCKS[next].repeat_turn;
        }
        count_turn(starts[0].launch, BLOCKS[block], active_lanes);
    }
}
#else
static void run_warp(const std::vector<ThreadBase>& starts) {
    for (const ThreadBase& start : starts) Thread{start}.run(0);
}
#endif

static Bits volume(const uint32_t* shape) { return Bits(shape[0]) * shape[1] * shape[2]; }

static void unravel(Bits index, const uint32_t* shape, uint32_t* coordinates) {
    for (int axis = 0; axis < 3; index /= shape[axis++]) coordinates[axis] = index % shape[axis];
}

// `shape` holds the three sizes of the grid and then those of a block. Returns a CUDA status.
extern "C" int run_grid(const uint32_t* shape, const Bits* arguments, const Span* spans, Bits span_count,
                        Bits branch_limit, Counts* counts) {
    std::vector<Span> last_hit(ACCESS_SITES);
    Launch launch{arguments, spans, spans + span_count, last_hit.data(), *counts};
    Position position{{shape[0], shape[1], shape[2]}, {shape[3], shape[4], shape[5]}};
    std::vector<ThreadBase> warp;
    try {
        for (Bits block = 0; block < volume(position.blocks); ++block) {
            unravel(block, position.blocks, position.block);
            for (Bits thread = 0; thread < volume(position.threads); ++thread) {
                unravel(thread, position.threads, position.thread);
                warp.push_back({launch, position, branch_limit});
                if (warp.size() == WARP_SIZE || thread + 1 == volume(position.threads)) {
                    run_warp(warp);
                    warp.clear();
                }
            }
        }
    } catch (Fault fault) {
        return fault;
    }
    return 0;
}

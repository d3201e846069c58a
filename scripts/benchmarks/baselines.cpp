// Other ways to simulate the same collisions, for the benchmark. Each returns how many it made.
// They share gpusim's random numbers, and those on bins its removal, so that only selection differs.
#include <numeric>
#include <vector>

#include "exact/host_collision.hpp"
#include "exact/host_draws.hpp"
#include "exact/host_sums.hpp"
#include "start.hpp"

using namespace gpusim;

namespace {

// Calls `event(draws, index)` with fresh random numbers until it returns false.
template <class Event>
i64 count_events(Stream stream, Event event) {
    DrawBatch draws;
    for (i64 events = 0;;) {
        draws.fill(stream, events);
        for (int index = 0; index < DrawBatch::kSize; ++index, ++events) {
            if (!event(draws, index)) return events;
        }
    }
}

// Masses under a tree of running sums, eight children to a node.
class SumTree {
  public:
    explicit SumTree(std::vector<double> weights) {
        do {
            std::vector<Eight>& level = levels_.emplace_back((weights.size() + 7) / 8);
            weights.resize(8 * level.size());
            for (size_t node = 0; node < level.size(); ++node) {
                level[node] = running_sum<true>(Eight::load(&weights[8 * node]));
                weights[node] = level[node][7];
            }
            weights.resize(level.size());
        } while (weights.size() > 1);
    }

    size_t find(double target) const {
        size_t node = 0;
        for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
            const Eight& sums = (*level)[lesser(node, level->size() - 1)];
            const int child = lesser(count_below(sums, target), 7);
            target -= only_if(child > 0, sums[(child - 1) & 7]);
            node = 8 * node + child;
        }
        return node;
    }

    void add(size_t leaf, double weight) {
        static constexpr double kSteps[] = {0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
        for (std::vector<Eight>& level : levels_) {
            level[leaf / 8] = level[leaf / 8] + Eight::load(kSteps + 7 - leaf % 8) * Eight::all(weight);
            leaf /= 8;
        }
    }

  private:
    std::vector<std::vector<Eight>> levels_;
};

// Walker's alias table, which picks an index by weight in one look-up.
class AliasTable {
  public:
    AliasTable(const std::vector<double>& weights, double total) : cells_(weights.size()) {
        std::vector<u32> light, heavy;
        std::vector<double> shares(weights.size());
        for (u32 index = 0; index < weights.size(); ++index) {
            shares[index] = weights[index] * weights.size() / total;
            cells_[index] = {1.0f, index};
            (shares[index] < 1.0 ? light : heavy).push_back(index);
        }
        while (!light.empty() && !heavy.empty()) {
            const u32 filled = light.back(), donor = heavy.back();
            light.pop_back();
            cells_[filled] = {float(shares[filled]), donor};
            if ((shares[donor] -= 1.0 - shares[filled]) < 1.0) {
                heavy.pop_back();
                light.push_back(donor);
            }
        }
    }

    u32 pick(double position, double coin) const {
        const u32 index = u32(position * cells_.size());
        return coin < cells_[index].keep ? index : cells_[index].alias;
    }

  private:
    struct Cell {
        float keep;
        u32 alias;
    };
    std::vector<Cell> cells_;
};

// Golovin's kernel on single droplets: one partner is chosen by mass, and the other evenly among the rest.
// `by_mass(draws, index)` gives the first, which takes up the second in `merge(first, second)`.
template <class ByMass, class Merge>
i64 additive_droplets(Stream stream, u32 droplets, double rate_per_droplet, double end, ByMass by_mass,
                      Merge merge) {
    std::vector<u32> living(droplets);
    std::iota(living.begin(), living.end(), 0);
    double clock = 0.0;
    return count_events(stream, [&](const DrawBatch& draws, int index) {
        clock += draws.wait[index] / (rate_per_droplet * (living.size() - 1));
        if (clock > end) return false;
        const u32 collector = by_mass(draws, index);
        size_t place = size_t(draws.smaller_bin[index] * (living.size() - 1));
        if (living[place] == collector) place = living.size() - 1;
        merge(collector, living[place]);
        living[place] = living.back();
        living.pop_back();
        return true;
    });
}

// Exponentially distributed, with a mean of 1.
std::vector<double> initial_masses(Stream stream, u32 droplets) {
    std::vector<double> masses;
    masses.reserve(droplets);
    count_events({~stream.seed, stream.realization}, [&](const DrawBatch& draws, int index) {
        masses.push_back(draws.wait[index]);
        return masses.size() < droplets;
    });
    return masses;
}

}  // namespace

// The usual droplet-by-droplet Gillespie simulation. `rate` is b times the mean droplet volume, over V.
extern "C" i64 droplets_by_tree(u32 realization, u32 droplets, double rate, double end) {
    const Stream stream = {1, realization};
    std::vector<double> masses = initial_masses(stream, droplets);
    const double water = std::accumulate(masses.begin(), masses.end(), 0.0);
    SumTree tree(masses);
    return additive_droplets(
        stream, droplets, rate * water, end,
        [&](const DrawBatch& draws, int index) {
            return lesser<u32>(tree.find(draws.groups[index] * water), droplets - 1);
        },
        [&](u32 collector, u32 collected) {
            tree.add(collector, masses[collected]);
            tree.add(collected, -masses[collected]);
            masses[collector] += masses[collected];
            masses[collected] = 0.0;
        });
}

// A faster one for this kernel: pick an initial droplet by its mass, and follow it to the drop that holds it
// now.
extern "C" i64 droplets_by_ancestry(u32 realization, u32 droplets, double rate, double end) {
    const Stream stream = {1, realization};
    std::vector<double> masses = initial_masses(stream, droplets);
    const double water = std::accumulate(masses.begin(), masses.end(), 0.0);
    const AliasTable initial(masses, water);
    std::vector<u32> holder(droplets);
    std::iota(holder.begin(), holder.end(), 0);
    return additive_droplets(
        stream, droplets, rate * water, end,
        [&](const DrawBatch& draws, int index) {
            u32 drop = initial.pick(draws.groups[index], draws.acceptance[index]);
            while (holder[drop] != drop) drop = holder[drop] = holder[holder[drop]];
            return drop;
        },
        [&](u32 collector, u32 collected) {
            holder[collected] = collector;
            masses[collector] += masses[collected];
        });
}

// Gillespie's direct method on bins: every pair's rate, at every event.
extern "C" i64 direct_method(const ExactUnit* shared_unit) {
    const ExactUnit unit = *shared_unit;
    start(unit, 0);
    Bin* bins = unit.bins_of(0);
    std::vector<int> active(unit.bin_count);
    std::vector<NodePosition> positions(unit.bin_count);
    std::vector<double> counts(unit.bin_count), running(unit.bin_count + 1);
    const auto rate = [&](int a, int b) {
        return kernel_between(unit, positions[a], positions[b]) *
               (a == b ? 0.5 * only_if(counts[a] >= 2, counts[a] - 1) : counts[b]);
    };
    double clock = 0.0;
    return count_events(stream_of(unit, 0), [&](const DrawBatch& draws, int index) {
        int size = 0;
        for (int bin = 0; bin < unit.bin_count; ++bin) {
            if (bins[bin].count < 1.0) continue;
            active[size] = bin;
            counts[size] = bins[bin].count;
            positions[size++] = table_position(unit, bin, bins[bin].mass / bins[bin].count);
        }
        for (int a = 0; a < size; ++a) {
            double row = rate(a, a);
            for (int b = 0; b < a; ++b) row += kernel_between(unit, positions[a], positions[b]) * counts[b];
            running[a + 1] = running[a] + row * counts[a];
        }
        clock += draws.wait[index] * unit.volume / running[size];
        if (clock > unit.until) return false;
        double target = draws.groups[index] * running[size];
        int a = 0, b = 0;
        while (running[a + 1] < target) ++a;
        for (target = (target - running[a]) / counts[a]; b < a && (target -= rate(a, b)) > 0.0;) ++b;
        collide(unit, bins, {active[a], active[b], 0.0}, draws.larger_droplet[index],
                draws.smaller_droplet[index]);
        return true;
    });
}

// Random numbers, waiting time and mass update, with no selection: the pairs of bins are given, and repeat.
extern "C" i64 floor_without_selection(const ExactUnit* shared_unit, const int (*pairs)[2], int pair_count,
                                       i64 collisions) {
    const ExactUnit unit = *shared_unit;
    start(unit, 0);
    Bin* bins = unit.bins_of(0);
    double clock = 0.0;
    int next = 0;
    const i64 made = count_events(stream_of(unit, 0), [&](const DrawBatch& draws, int index) {
        clock += draws.wait[index] * unit.volume;
        next = next + 1 == pair_count ? 0 : next + 1;
        Outcome outcome;
        const Two offsets = {draws.larger_droplet[index], draws.smaller_droplet[index]};
        return collisions-- &&
               collide_quickly(unit, bins, {pairs[next][0], pairs[next][1], 0.0}, offsets, outcome);
    });
    unit.ledgers[0].clock = clock;
    return made;
}

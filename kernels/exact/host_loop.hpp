// The event loop of one CPU thread. With AVX-512 and enough realizations it hands over to host_lanes.hpp.
#pragma once

#include <algorithm>
#include <atomic>
#include <optional>

#include "../host_threads.hpp"
#include "../start.hpp"
#include "bookkeeping.hpp"
#include "host_collision.hpp"
#include "host_draws.hpp"
#include "host_sums.hpp"

#if defined(GPUSIM_EIGHT_LANES)
#include "host_lanes.hpp"
#endif

namespace gpusim {

// While the bounds hold, proposals do not depend on the state. So several are located at once, and those that
// follow a change are located again. How many pays depends on how long the bounds have lately lasted.
class LookAhead {
  public:
    GPUSIM_INLINE void learn(int proposals, bool bounds_changed) {
        lifetime_ = lesser(lifetime_ + proposals * kScale / kMemory, 512 * kScale);
        if (bounds_changed) lifetime_ -= lifetime_ / kMemory;
    }

    GPUSIM_INLINE int length() const { return lifetime_ < 3 * kScale ? 1 : 2 + lifetime_ / (3 * kScale); }

  private:
    static constexpr int kScale = 128, kMemory = 8;
    int lifetime_ = 0;  // kScale times the mean over about the last kMemory changes
};

// Advances one unit's realizations, one at a time.
class HostRunner {
  public:
    explicit HostRunner(const ExactUnit& unit)
        : unit_(unit), bins_(unit.bin_count + kGroupWidth), sums_(unit, bins_.data()) {}

    // Runs for about `budget` proposals. True if the realization halted or reached `until`.
    bool advance(int member, double until, i64 budget) {
        Ledger& stored = unit_.ledgers[member];
        std::copy_n(unit_.bins_of(member), unit_.bin_count, bins_.data());
        sums_.load();
        const Stream stream = stream_of(unit_, member);
        const bool has_few = (until - stored.clock) * sums_.total() < kLanes * unit_.volume;
        if (has_few && is_quiet(stream, stored, until)) {
            stored.advanced_to = until;
            return true;
        }
        Ledger ledger = stored;
        Bookkeeper books(ledger, until);
        const bool arrived = run(stream, books, budget, has_few);
        books.close(arrived);
        std::copy_n(bins_.data(), unit_.bin_count, unit_.bins_of(member));
        stored = ledger;
        return arrived;
    }

  private:
    // A small box often has no proposal at all in a short time, which one random number shows.
    GPUSIM_INLINE bool is_quiet(Stream stream, const Ledger& ledger, double until) const {
        if (sums_.total() == 0.0) return true;
        const double wait = decode({}, stream.bits(ledger.proposals, kEvent)).wait;
        return is_below(until, ledger.clock + wait * (unit_.volume / sums_.total()));
    }

    GPUSIM_INLINE auto propose_ahead(const DrawBatch& draws, int first, int end) const {
        if (end > first + 1) return propose(sums_, draws, EachDraw{first, end});
        // A single draw has nothing to overlap with, so its stages hand on their results in registers.
        const EachDraw only_first = {first, first + 1};
        return only_first([&](int at) GPUSIM_INLINE_LAMBDA { return propose(sums_, draws[at]); });
    }

    GPUSIM_INLINE bool run(Stream stream, Bookkeeper& books, i64 budget, bool has_few) {
        const ExactUnit unit = unit_;  // a copy, which the compiler knows that no store to a bin can change
        Bin* bins = bins_.data();
        DrawBatch draws;
        int next = DrawBatch::kSize - has_few * kLanes;
        if (has_few) draws.fill<kLanes>(stream, books.proposals);
        while (budget > 0) {
            if (sums_.total() == 0.0) return true;
            if (next == DrawBatch::kSize) {
                draws.fill(stream, books.proposals);
                budget -= DrawBatch::kSize;
                next = 0;
            }
            const double mean_wait = unit.volume / sums_.total();
            const int first = next, end = lesser(next + look_ahead_.length(), DrawBatch::kSize);
            const auto proposals = propose_ahead(draws, first, end);
            bool stale = false;
            while (next < end && !stale) {
                const int index = next++;
                if (!books.tick(draws.wait[index] * mean_wait)) return true;
                const Proposal& proposal = proposals[index];  // a copy would stall on its separate stores
                const Two offsets = {draws.larger_droplet[index], draws.smaller_droplet[index]};
                Outcome outcome;
                if (!collide_quickly(unit, bins, proposal, offsets, outcome)) {
                    if (is_surely_rejected(unit, bins, proposal)) continue;
                    outcome = collide(unit, bins, proposal, offsets[0], offsets[1]);
                    if (outcome.verdict == kRejected) continue;
                }
                if (!books.enter(unit, proposal, outcome)) return true;
                const int product =
                    GPUSIM_RARELY(outcome.bin == unit.bin_count) ? proposal.larger : outcome.bin;
                stale = sums_.is_stale(proposal.larger, proposal.smaller, product);
                if (stale) sums_.update(proposal.larger, proposal.smaller, product);
            }
            look_ahead_.learn(next - first, stale);
        }
        return false;
    }

    const ExactUnit& unit_;
    std::vector<Bin> bins_;
    CachedSums sums_;
    LookAhead look_ahead_;
};

constexpr i64 kProposalsBetweenClockReadings = 1 << 16;

// Lanes change no bit of a result, so only this count, over the library's life, shows that they ran.
inline std::atomic<u64> lane_proposals;

GPUSIM_EXPORT u64 proposals_made_in_lanes() { return lane_proposals; }

// One thread's share of a unit in one launch.
class ExactShare {
  public:
    ExactShare(const ExactUnit& unit, Progress& progress, Clock::time_point deadline, bool& in_time)
        : unit_(unit), progress_(progress), deadline_(deadline), in_time_(in_time) {}

    void advance_alone(int member) {
        const Ledger& ledger = unit_.ledgers[member];
        bool arrived = has_arrived(unit_, ledger);
        while (!arrived && in_time_) {
            if (!runner_) runner_.emplace(unit_);
            const i64 before = ledger.proposals;
            prefetch(unit_, member + 2);
            arrived = runner_->advance(member, unit_.until, kProposalsBetweenClockReadings);
            work_left_ -= ledger.proposals - before + unit_.bin_count;
            if (work_left_ > 0) continue;
            in_time_ = Clock::now() < deadline_;
            work_left_ = kProposalsBetweenClockReadings / 16;
        }
        if (!arrived) publish(progress_.lagging_clock, ledger.clock);
    }

#if defined(GPUSIM_EIGHT_LANES)
    // With fewer lanes in use, or more groups for them to scan, one realization at a time is quicker.
    static constexpr int kFewestLanes = 5, kMostGroups = 64;

    void advance_in_lanes(i64* cursor) {
        std::optional<EventLanes> lanes;

        const auto run_while_at_least = [&](int occupied) {
            for (; in_time_ && lanes->occupied() >= occupied; in_time_ = Clock::now() < deadline_)
                lanes->run(kProposalsBetweenClockReadings / kLanes);
        };
        share_out_vectors(cursor, unit_.size, [&](int member) {
            if (!in_time_ || has_arrived(unit_, unit_.ledgers[member])) return advance_alone(member);
            if (!lanes) lanes.emplace(unit_);
            lanes->admit(member);
            run_while_at_least(kLanes);
        });
        if (!lanes) return;
        run_while_at_least(kFewestLanes);
        while (lanes->occupied()) advance_alone(lanes->evict());
        lane_proposals += lanes->proposals_made();
    }
#endif

  private:
    const ExactUnit& unit_;
    Progress& progress_;
    const Clock::time_point deadline_;
    bool& in_time_;
    std::optional<HostRunner> runner_;
    i64 work_left_ = 0;  // until the clock is read, which would be dear after every small box
};

// After the units' cursors comes the number of threads.
GPUSIM_EXPORT void advance_exact(const ExactUnit* units, int count, i64* cursors, double seconds,
                                 Progress* progress) {
    const auto deadline =
        Clock::now() + std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
    bool in_time = true;
    i64 realizations = 0;
    for (int index = 0; index < count; ++index) realizations += units[index].size;
    // Lanes must not take work that would otherwise go to an idle thread.
    [[maybe_unused]] const i64 for_each_thread = realizations / cursors[count];
    for (int index = 0; index < count; ++index) {
        const ExactUnit& unit = units[index];
        ExactShare share(unit, progress[index], deadline, in_time);
#if defined(GPUSIM_EIGHT_LANES)
        if (lesser<i64>(unit.size, for_each_thread) >= ExactShare::kFewestLanes &&
            unit.group_count <= ExactShare::kMostGroups) {
            share.advance_in_lanes(cursors + index);
            continue;
        }
#endif
        share_out(cursors + index, unit.size, [&](int member) { share.advance_alone(member); });
    }
}

}  // namespace gpusim

// The event loop of a CPU thread that has a realization for each lane of a vector. Every lane makes one
// proposal a step, with no branch on what becomes of it.
#pragma once

#include <algorithm>

#include "../start.hpp"
#include "bookkeeping.hpp"
#include "host_lane_collision.hpp"

namespace gpusim {

class EventLanes {
  public:
    explicit EventLanes(const ExactUnit& unit)
        : unit_(unit),
          stride_(unit.bin_count + kGroupWidth),
          bins_(stride_ * kLanes),
          targets_(targets_of(unit)),
          sums_(unit, bins_.data(), stride_) {
        for (int lane = 0; lane < kLanes; ++lane) first_bins_[lane] = lane * stride_;
    }

    int occupied() const { return __builtin_popcount(occupied_); }

    // Once every lane is vacant.
    u64 proposals_made() const { return proposals_made_; }

    void admit(int member) {
        const int lane = __builtin_ctz(~occupied_);
        occupied_ |= 1 << lane;
        is_occupied_[lane] = -1;
        members_[lane] = member;
        realization_[lane] = stream_of(unit_, member).realization;
        std::copy_n(unit_.bins_of(member), unit_.bin_count, &bins_[lane * stride_]);
        read_ledger(lane);
        proposals_made_ -= proposals_[lane];
        sums_.mark_all(lane);
    }

    // Takes some realization out before it has arrived.
    int evict() {
        const int lane = __builtin_ctz(occupied_);
        vacate(lane, false);
        return members_[lane];
    }

    // Until a lane falls vacant, or the budget of steps is spent.
    GPUSIM_PHASE void run(i64 budget) {
        const unsigned before = occupied_;
        LaneDraws draws = draws_of(unit_.seed, realization_, proposals_);
        for (; budget > 0 && occupied_ == before; --budget) {
            sums_.refresh();
            const LaneProposals proposals = search(draws);
            const LaneDraws next = draws_of(unit_.seed, realization_, proposals_ + 1);
            step(draws, proposals);
            draws = next;
        }
    }

  private:
    GPUSIM_PHASE LaneProposals search(const LaneDraws& draws) const { return propose(sums_, draws); }

    GPUSIM_PHASE void step(const LaneDraws& draws, const LaneProposals& proposals) {
        const ExactUnit& unit = unit_;
        Bin* bins = bins_.data();
        const Doubles next = clock_ + draws.wait * (unit.volume / sums_.total());
        const Conditions goes_on = (next <= unit.until) & is_occupied_;
        clock_ = goes_on ? next : clock_;
        proposals_ -= BitLanes(goes_on);

        const LaneCollisions found(unit, bins, first_bins_, targets_.data(), proposals, draws);
        const Indices i = proposals.larger, j = proposals.smaller;
        const int rain = unit.rain_bin;
        const Indices kind = -((found.bin >= rain) + (i >= rain) + (j >= rain));
        const Doubles autoconversion =
            kind == i64(kAutoconversion) ? autoconversion_ + found.product : autoconversion_;
        const Doubles accretion = kind == i64(kAccretion) ? accretion_ + found.smaller.droplet : accretion_;
        const Conditions is_special = found.is_unusual | (autoconversion + accretion >= milestone_);
        const Conditions is_unusual = goes_on & ((i == j) | (found.is_accepted & is_special));
        const Conditions collides = goes_on & found.is_accepted & ~is_unusual;

        const auto write = [&](Indices bin, Doubles count, Doubles mass) {
            // The other lanes write to their spare last bin, which nothing reads.
            Places(2 * (first_bins_ + (collides ? bin : Indices{} + (stride_ - 1))))
                .write_two(bins, count, mass);
        };
        write(j, found.smaller.rest, found.smaller.remainder);
        write(i, found.larger.rest, found.larger.remainder);
        write(found.bin, found.count, found.mass);
        autoconversion_ = collides ? autoconversion : autoconversion_;
        accretion_ = collides ? accretion : accretion_;
        GPUSIM_UNROLL
        for (int each = 0; each < 4; ++each) collisions_[each] -= collides & (kind == each);
        found.mark_stale_groups(collides, sums_);

        for (unsigned lanes = lanes_where(is_unusual); GPUSIM_RARELY(lanes); lanes &= lanes - 1)
            collide_alone(__builtin_ctz(lanes), draws, proposals);
        for (unsigned lanes = occupied_ & ~lanes_where(goes_on); GPUSIM_RARELY(lanes); lanes &= lanes - 1)
            vacate(__builtin_ctz(lanes), true);
    }

    // For a pair within one bin, a milestone, and whatever else is too rare to repay doing in every lane.
    __attribute__((noinline)) void collide_alone(int lane, const LaneDraws& draws,
                                                 const LaneProposals& proposals) {
        const Proposal proposal = {int(proposals.larger[lane]), int(proposals.smaller[lane]),
                                   proposals.threshold[lane]};
        const Outcome outcome = collide(unit_, &bins_[lane * stride_], proposal, draws.larger_droplet[lane],
                                        draws.smaller_droplet[lane]);
        if (outcome.verdict == kRejected) return;
        Bookkeeper books(write_ledger(lane), unit_.until);
        const bool goes_on = books.enter(unit_, proposal, outcome);
        books.close(false);
        read_ledger(lane);
        if (!goes_on) return vacate(lane, true);
        for (int bin : {proposal.larger, proposal.smaller, lesser(outcome.bin, unit_.bin_count - 1)})
            sums_.mark(unit_.shapes[bin].group, lane);
    }

    void read_ledger(int lane) {
        const Ledger& ledger = unit_.ledgers[members_[lane]];
        clock_[lane] = ledger.clock;
        proposals_[lane] = ledger.proposals;
        autoconversion_[lane] = ledger.autoconversion;
        accretion_[lane] = ledger.accretion;
        milestone_[lane] = next_milestone(ledger);
        for (int kind = 0; kind < 4; ++kind) collisions_[kind][lane] = ledger.collisions[kind];
    }

    Ledger& write_ledger(int lane) {
        Ledger& ledger = unit_.ledgers[members_[lane]];
        ledger.clock = clock_[lane];
        ledger.proposals = proposals_[lane];
        ledger.autoconversion = autoconversion_[lane];
        ledger.accretion = accretion_[lane];
        for (int kind = 0; kind < 4; ++kind) ledger.collisions[kind] = collisions_[kind][lane];
        return ledger;
    }

    __attribute__((noinline)) void vacate(int lane, bool arrived) {
        Bookkeeper(write_ledger(lane), unit_.until).close(arrived);
        std::copy_n(&bins_[lane * stride_], unit_.bin_count, unit_.bins_of(members_[lane]));
        proposals_made_ += proposals_[lane];
        occupied_ &= ~(1 << lane);
        is_occupied_[lane] = 0;
    }

    const ExactUnit& unit_;
    const int stride_;
    std::vector<Bin> bins_;  // [lane][bin]
    const std::vector<Target> targets_;
    LaneSums sums_;
    Indices first_bins_;
    int members_[kLanes];
    unsigned occupied_ = 0;
    u64 proposals_made_ = 0;
    Conditions is_occupied_ = {};
    BitLanes realization_ = {}, proposals_ = {};
    Doubles clock_ = {}, autoconversion_ = {}, accretion_ = {}, milestone_ = {};
    Indices collisions_[4] = {};
};

}  // namespace gpusim

// Draws a step's collisions and applies them. See gpusim/_method/leap/collisions.py.
#pragma once

#include "../chance.hpp"
#include "channels.hpp"

namespace gpusim {

// The collisions of one larger bin with itself and with every smaller one.
template <class Real>
class Row {
  public:
    GPUSIM_INLINE Row(const LeapUnit& unit, const Workspace<Real>& bins, int larger, Real length)
        : unit_(unit),
          bins_(bins),
          larger_(larger),
          length_(length),
          collector_(bins, larger),
          cells_(unit.row_of_cells(larger)),
          open_{int(cells_[larger].target)} {}

    GPUSIM_INLINE void collide(const StepStream<Real>& stream, StepTotals<Real>& totals) {
        const int sliver_bins = unit_.slivers[larger_];
        GPUSIM_KEEP_LOOP
        for (int smaller = larger_; smaller >= sliver_bins; --smaller) {
            if (!bins_.takes_part(smaller)) continue;
            descend_to(int(cells_[smaller].target), totals);
            collide_with(smaller, stream.bits(kLeap, larger_, smaller), totals);
        }
        descend_to(larger_, totals);
        Slivers<Real> slivers;
        GPUSIM_KEEP_LOOP
        for (int even = (sliver_bins - 1) & ~1; even >= 0; even -= 2) {
            const bool has_odd = even + 1 < sliver_bins && bins_.takes_part(even + 1);
            const bool has_even = bins_.takes_part(even);
            if (!has_odd && !has_even) continue;
            const StepBits<Real> bits = stream.bits(kSlivers, larger_, even);
            if (has_odd) collect_slivers(even + 1, bits.second, slivers, totals);
            if (has_even) collect_slivers(even, bits.first, slivers, totals);
        }
        lift(slivers, stream.bits(kSlivers, larger_, larger_).first);
        descend_to(larger_ - 1, totals);
        hand_over_gains(totals);
    }

  private:
    GPUSIM_INLINE void collide_with(int smaller, StepBits<Real> bits, StepTotals<Real>& totals) {
        const Real exposure = collector_.pairs_with(smaller) * (0.5 * length_);
        const auto [lower, upper] = collector_.doubled(cells_[smaller], smaller);
        const Real available =
            whole_part(smaller == larger_ ? 0.5 * bins_.count(smaller) : bins_.count(smaller));
        Real ups = lesser(poisson_count(upper.rate * exposure, bits.first), available);
        Real downs = lesser(poisson_count(lower.rate * exposure, bits.second), available - ups);
        if (smaller == larger_) movable_ = whole_part(bins_.count(larger_) - (ups + downs));
        if (!in_any_lane(ups + downs > 0.0)) return;

        const bool all_move = open_.target > larger_;
        const Real moved_up = move(ups);
        if (all_move) {
            ups = moved_up;
            downs = move(downs);
        }
        const Real upper_each = divided(upper.collected, upper.rate);
        const Real wanted = ups * upper_each + downs * divided(lower.collected, lower.rate);
        const Real collected = collect(smaller, ups + downs, wanted, totals);
        const Real carried_up = collected * divided(moved_up * upper_each, wanted);
        open_.upper.add(moved_up, moved_up * collector_.mean_position(upper), carried_up);
        if (all_move) {
            open_.lower.add(downs, downs * collector_.mean_position(lower), collected - carried_up);
        } else {
            gains_ += collected - carried_up;
        }
    }

    GPUSIM_INLINE void collect_slivers(int smaller, BitsOf<Real> bits, Slivers<Real>& slivers,
                                       StepTotals<Real>& totals) {
        const Channel<Real> channel = collector_.whole(cells_[smaller], smaller);
        const Real expected = channel.rate * (collector_.pairs_with(smaller) * length_);
        const Real collisions = lesser(poisson_count(expected, bits), whole_part(bins_.count(smaller)));
        const Real each = divided(channel.collected, channel.rate);
        const Real collected = collect(smaller, collisions, collisions * each, totals);
        slivers.add(cells_[smaller], collected, each, bins_.at(smaller, kDroplets) * each);
    }

    GPUSIM_INLINE void lift(const Slivers<Real>& slivers, BitsOf<Real> bits) {
        Channel<Real> lifted = collector_.lifted_by(slivers);
        // A few drops each cross the edge with a whole step's gain, or they would leave in bunches.
        const Real droplets = bins_.at(larger_, kDroplets);
        const auto is_sparse = lesser(droplets, bins_.at(larger_ + 1, kDroplets)) < kFlowing;
        if (in_any_lane(is_sparse & (slivers.mass > 0.0))) {
            const Collector<Real> now(bins_, larger_,
                                      bins_.fit(larger_, bins_.count(larger_), bins_.mass(larger_)));
            const Channel<Real> singly =
                now.lifted_by(slivers, divided(slivers.mass, whole_part(droplets + 0.5)));
            lifted = {is_sparse ? singly.rate : lifted.rate, is_sparse ? singly.position : lifted.position,
                      is_sparse ? singly.collected : lifted.collected};
        }
        const Real trials = whole_part(divided(slivers.mass, lifted.collected) + 0.5);
        const Real moved = move(binomial_count(trials, lifted.rate, bits));
        const Real carried = lesser(moved * lifted.collected, slivers.mass);
        open_.upper.add(moved, moved * lifted.position, carried);
        gains_ += slivers.mass - carried;
    }

    GPUSIM_INLINE Real collect(int smaller, Real collisions, Real wanted, StepTotals<Real>& totals) const {
        const Real collected = bins_.take(smaller, collisions, wanted);
        if (larger_ < unit_.rain_bin) {
            totals.cloud_collisions += collisions;
        } else if (smaller < unit_.rain_bin) {
            totals.accretion_collisions += collisions;
            totals.accretion += collected;
        } else {
            totals.rain_collisions += collisions;
        }
        return collected;
    }

    // As many of these collisions as still find a droplet of the larger bin to move.
    GPUSIM_INLINE Real move(Real collisions) {
        const Real moved = lesser(collisions, at_least(movable_ - asked_, 0.0));
        asked_ += collisions;
        return moved;
    }

    GPUSIM_INLINE void descend_to(int next, StepTotals<Real>& totals) {
        open_.descend_to(next, unit_.bin_count, [&](int target, const Movers<Real>& movers) {
            const Real mass =
                bins_.take(larger_, movers.count, movers.own_mass(unit_, larger_)) + movers.collected;
            bins_.add(target, movers.count, mass);
            if (!becomes_rain(target)) return;
            totals.autoconversion += mass;
            totals.autoconversion_collisions += movers.count;
        });
    }

    // What was collected without moving goes to the row's bin, or else to the next one with a whole droplet.
    GPUSIM_INLINE void hand_over_gains(StepTotals<Real>& totals) {
        GPUSIM_KEEP_LOOP
        for (int bin = larger_; bin <= unit_.bin_count && in_any_lane(gains_ != 0.0); ++bin) {
            const Real given = bin == unit_.bin_count ? gains_ : where(bins_.count(bin) >= 1.0, gains_);
            bins_.mass(bin) += given;
            gains_ -= given;
            if (becomes_rain(bin)) totals.accretion += given;
        }
    }

    GPUSIM_INLINE bool becomes_rain(int target) const {
        return larger_ < unit_.rain_bin && target >= unit_.rain_bin;
    }

    const LeapUnit& unit_;
    const Workspace<Real>& bins_;
    const int larger_;
    const Real length_;
    const Collector<Real> collector_;
    const Cell* const cells_;
    OpenTargets<Real> open_;
    Real gains_{}, movable_{}, asked_{};
};

template <class Real>
GPUSIM_PHASE StepTotals<Real> collide_all(const LeapUnit& unit, const Workspace<Real> bins,
                                          const StepStream<Real> stream, Real length) {
    StepTotals<Real> totals = {};
    GPUSIM_KEEP_LOOP
    for (int larger = unit.bin_count - 1; larger >= 0; --larger) {
        const auto collects = lesser(bins.count(larger), bins.at(larger, kDroplets)) >= 1.0;
        if (in_any_lane(collects))
            Row<Real>(unit, bins, larger, where(collects, length)).collide(stream, totals);
    }
    bins.repair(totals.autoconversion_collisions, totals.autoconversion);
    return totals;
}

}  // namespace gpusim

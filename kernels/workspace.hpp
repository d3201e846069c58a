// The bins of an open box during a time step, and the rule that keeps every mean inside its bin.
#pragma once

#include "bin_law.hpp"
#include "quantities.hpp"

namespace gpusim {

constexpr double kHugeCount = 1e13;

// Takes droplets out of a bin, and returns their mass: as near to `wanted` as leaves the rest inside it.
template <class Edge, class Real>
GPUSIM_INLINE Real take_from(Edge lower, Edge upper, Real& count, Real& mass, Real droplets, Real wanted) {
    const Real rest = at_least(count - droplets, 0.0), before = mass;
    const Real after = lesser(greater(before - wanted, lower * rest), upper * rest);
    count = rest;
    mass = after;
    // The difference conserves water best, but a huge bin rounds it to a few droplets' mass or to none.
    return ((rest > kHugeCount) & (after == before - wanted)) ? wanted : before - after;
}

// What a step knows of each bin. gpusim/_method/workspace.py has their number.
enum StepField {
    kCount,
    kMass,
    kDroplets,  // the count that the law was fitted to, or 0 if that is under one droplet
    kLawMean,
    kDeviation,
    kHeadroom,
    kWidth,
    kSlope,
    kTopDensity,
    kPeakDensity,
    kFirstSpare,  // for any one part of the step
    kSecondSpare,
    kStepFields
};

template <class Real>
struct ProcessTotals {
    Real fallout, rain_fallout, injected, condensed, breakups, step_raindrops;
};

template <class Real>
struct Census {
    Real number, water, rain_water, raindrops;  // the last counts whole drops only
};

// One more bin than the grid has gathers the step's outflow.
template <class Real>
class Workspace {
  public:
    const Unit& unit;

    GPUSIM_INLINE Workspace(const Unit& unit, Real* memory) : unit(unit), memory_(memory) {}

    // A GPU's threads interleave theirs, as [bin][field][realization], since a warp reads one bin in step.
    GPUSIM_INLINE Real& at(int bin, StepField field) const {
#ifdef __CUDACC__
        return memory_[u32(bin * kStepFields + field) * u32(unit.size)];
#else
        return memory_[bin * kStepFields + field];
#endif
    }

    GPUSIM_INLINE Real& count(int bin) const { return at(bin, kCount); }
    GPUSIM_INLINE Real& mass(int bin) const { return at(bin, kMass); }

    GPUSIM_INLINE void add(int bin, Real droplets, Real water) const {
        count(bin) += droplets;
        mass(bin) += water;
    }

    GPUSIM_INLINE Real take(int bin, Real droplets, Real wanted) const {
        return take_from(unit.edges[bin], unit.edges[bin + 1], count(bin), mass(bin), droplets, wanted);
    }

    // As `take`, for droplets at this position in the bin. A bin that gives none is not touched at all.
    GPUSIM_INLINE Real take_some(int bin, Real droplets, Real position) const {
        const Real before = mass(bin), taken = take(bin, droplets, droplets * mass_at(bin, position));
        mass(bin) = droplets > 0.0 ? mass(bin) : before;
        return where(droplets > 0.0, taken);
    }

    GPUSIM_INLINE Real mass_at(int bin, Real position) const {
        return unit.edges[bin] + (unit.edges[bin + 1] - unit.edges[bin]) * position;
    }

    // Adds droplets to the bin that holds their mean mass, which is not below `bin`.
    GPUSIM_INLINE void place_above(int bin, Real droplets, Real water) const {
        GPUSIM_KEEP_LOOP
        for (; in_any_lane(droplets > 0.0); ++bin) {
            const Real top = bin == unit.bin_count ? every<Real>(infinity()) : unit.edges[bin + 1] * droplets;
            settle(bin, water < top, droplets, water);
        }
    }

    // Likewise, but it is only near `bin`.
    GPUSIM_INLINE void place(int bin, Real droplets, Real water) const {
        const auto sinks = water < (bin ? unit.edges[bin] : 0.0) * droplets;
        place_above(bin, sinks ? Real{} : droplets, sinks ? Real{} : water);
        droplets = where(sinks, droplets);
        water = where(sinks, water);
        GPUSIM_KEEP_LOOP
        while (bin-- > 0 && in_any_lane(droplets > 0.0))
            settle(bin, water >= (bin ? unit.edges[bin] : 0.0) * droplets, droplets, water);
    }

    GPUSIM_INLINE void mend_rounding() const {
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < unit.bin_count; ++bin) take(bin, Real{}, Real{});
    }

    GPUSIM_INLINE BinLaw<Real> fit(int bin, Real droplets, Real water) const {
        return fit_law(unit.edges[bin], unit.edges[bin + 1], droplets, water);
    }

    GPUSIM_INLINE void store_law(int bin, Real droplets, Real water) const {
        at(bin, kDroplets) = where(droplets >= 1.0, droplets);
        if (!takes_part(bin)) return;
        const BinLaw<Real> law = fit(bin, droplets, water);
        at(bin, kLawMean) = law.mean;
        at(bin, kDeviation) = law.deviation;
        at(bin, kHeadroom) = law.headroom;
        at(bin, kWidth) = law.width;
        at(bin, kSlope) = law.slope;
        at(bin, kTopDensity) = law.top_density;
        at(bin, kPeakDensity) = law.peak_density;
    }

    GPUSIM_INLINE bool takes_part(int bin) const { return in_any_lane(at(bin, kDroplets) > 0.0); }

    GPUSIM_INLINE Real pairs(int larger, int smaller) const {
        const Real own = at(larger, kDroplets);
        return own * (smaller == larger ? where(own >= 2.0, 0.5 * (own - 1.0)) : at(smaller, kDroplets));
    }

    GPUSIM_INLINE BinLaw<Real> law(int bin) const {
        return {at(bin, kLawMean), at(bin, kDeviation),  at(bin, kHeadroom),   at(bin, kWidth),
                at(bin, kSlope),   at(bin, kTopDensity), at(bin, kPeakDensity)};
    }

    // With those that have left the grid in this step.
    GPUSIM_INLINE Real raindrops() const {
        Real sum = {};
        GPUSIM_KEEP_LOOP
        for (int bin = unit.rain_bin; bin <= unit.bin_count; ++bin) sum += count(bin);
        return sum;
    }

    GPUSIM_INLINE Census<Real> census() const {
        Census<Real> census = {};
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < unit.bin_count; ++bin) {
            census.number += count(bin);
            census.water += mass(bin);
            if (bin < unit.rain_bin) continue;
            census.rain_water += mass(bin);
            census.raindrops += whole_part(count(bin));
        }
        return census;
    }

  private:
    template <class Condition>
    GPUSIM_INLINE void settle(int bin, Condition fits, Real& droplets, Real& water) const {
        add(bin, where(fits, droplets), where(fits, water));
        droplets = fits ? Real{} : droplets;
        water = fits ? Real{} : water;
    }

    Real* memory_;
};

GPUSIM_INLINE void load_bins(const Workspace<double>& bins, int member) {
    const int beyond = bins.unit.bin_count;
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < beyond; ++bin) {
        bins.count(bin) = bins.unit.bins_of(member)[bin].count;
        bins.mass(bin) = bins.unit.bins_of(member)[bin].mass;
    }
    bins.count(beyond) = bins.mass(beyond) = 0.0;
}

GPUSIM_INLINE void store_bins(const Workspace<double>& bins, int member) {
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin)
        bins.unit.bins_of(member)[bin] = {bins.count(bin), bins.mass(bin)};
}

}  // namespace gpusim

// The collisions of one pair of bins. See gpusim/_method/leap/pairs.py.
//
// Every sum over pairs has one order: a smaller bin's by rising larger bin, a larger bin's near ones by
// falling smaller bin, and its far ones as `Gains` says. host_pairs.hpp and device_pairs.hpp both keep to it.
#pragma once

#include "counts.hpp"
#include "cubic_law.hpp"

namespace gpusim {

template <class Real>
struct Cell {
    Real mean, by_larger, by_smaller;
};

// From the block that holds these bins.
template <class Bins>
GPUSIM_INLINE Cell<typename Bins::Real> cell_at(const Bins& bins, const CellBlock& block) {
    const int lane = Bins::kLanes == kBlock ? 0 : bins.bin & (kBlock - 1);
    return {Bins::read(block.mean[lane]), Bins::read(block.by_larger[lane]),
            Bins::read(block.by_smaller[lane])};
}

// The smaller bin of a pair. A compiler loads only what is used.
template <class Real>
struct Smaller {
    Real lean, size, spread;

    template <class Bins>
    GPUSIM_INLINE static Smaller of(const Bins& bins) {
        return {bins(kLean), bins(kSize), bins(kSpread)};
    }

    // The kernel over the cell's mean.
    template <class Number>
    GPUSIM_INLINE Real whole(const Cell<Real>& cell, Number larger_lean) const {
        return 1 + cell.by_larger * larger_lean + cell.by_smaller * lean;
    }

    // The mass of a droplet that is collected. The heavier ones collide more, or less.
    GPUSIM_INLINE Real each(const Cell<Real>& cell) const { return size + spread * cell.by_smaller; }
};

// What it has left to give, and has given.
template <class Real>
struct Account {
    Real available, lost, lost_mass;

    template <class Bins>
    GPUSIM_INLINE static Account of(const Bins& bins) {
        return {bins(kAvailable), bins(kLost), bins(kLostMass)};
    }

    template <class Bins>
    GPUSIM_INLINE void put(const Bins& bins) const {
        bins.set(kAvailable, available);
        bins.set(kLost, lost);
        bins.set(kLostMass, lost_mass);
    }

    GPUSIM_INLINE void lose(Real count, Real each) {
        available -= count;
        lost += count;
        lost_mass += count * each;
    }
};

// Once a bin has met every collector below the rain, its further losses are summed apart.
template <class Bins>
GPUSIM_INLINE void close_cloud_losses(const Bins& smaller) {
    smaller.add(kLostToCloud, smaller(kLost));
    smaller.add(kMassLostToCloud, smaller(kLostMass));
    smaller.clear(kLost, kLostMass);
}

// What a bin gains from far partners, and that times each one's size and the kernel's slope.
//
// It is summed apart for each place in a block of smaller bins. Places 4 apart are added up next, and last
// those 4.
template <class Real>
struct Gains {
    Real mass, size, tilt;

    GPUSIM_INLINE void operator+=(const Gains& other) {
        mass += other.mass;
        size += other.size;
        tilt += other.tilt;
    }

    template <class Bins>
    GPUSIM_INLINE void put(const Bins& bins) const {
        bins.set(kGain, mass);
        bins.set(kGainSize, size);
        bins.set(kGainTilt, tilt);
    }
};

// Where the far partners of a bin end. An irregular first bin is far from all others.
GPUSIM_INLINE int end_of_far(const LeapUnit& unit, int larger) {
    return greater(larger + 1 - unit.near_diagonals, lesser(larger, unit.first_regular_bin));
}

// A negative mean draws no collision, but must not count as expected.
template <bool kIsDrawn, class Real, class Number>
GPUSIM_INLINE Real expect_far(const Smaller<Real>& smaller, Real partners, const Cell<Real>& cell,
                              Number exposure, Number lean) {
    const Real mean = cell.mean * partners * exposure * smaller.whole(cell, lean);
    return kIsDrawn ? mean : at_least(mean, 0.0);
}

template <class Real>
GPUSIM_INLINE Gains<Real> collide_far(const Smaller<Real>& smaller, Account<Real>& account,
                                      const Cell<Real>& cell, Real ratio, Real collisions) {
    const Real count = lesser(collisions, account.available), each = smaller.each(cell);
    const Real step = each * ratio, gain = count * step;
    account.lose(count, each);
    return {gain, gain * step, gain * cell.by_larger};
}

// Of a near pair's two channels: the collisions, and the larger droplet's place. Then the smaller one's mass.
template <class Real>
struct Channels {
    Real ups, downs, up_place, down_place, each;
};

// The droplets that a near pair lifts into its upper target, and their mean depth below the top of their law.
template <class Real>
struct Lifted {
    Real share, depth, length;
};

template <class Bins, class Real>
GPUSIM_INLINE Lifted<Real> lifted_by(const Bins& smaller, const CubicLaw<Real>& law, const Cell<Real>& cell,
                                     Diagonal diagonal) {
    const Real reach = Smaller<Real>::of(smaller).each(cell) * diagonal.ratio - diagonal.gap - (1 - law.top);
    const Real length = lesser(at_least(reach, 0.0), law.span);
    const Real side = smaller(kSizeDeviation) * diagonal.ratio;
    const TopShare<Real> light = law.top_share(reach - side), heavy = law.top_share(reach + side);
    return {0.5f * (light.share + heavy.share),
            0.5f * (law.span * (light.moment + heavy.moment) - side * (heavy.share - light.share)), length};
}

template <class Bins, class Real>
GPUSIM_INLINE Channels<Real> expect_near(const Bins& smaller, const CubicLaw<Real>& law,
                                         const Cell<Real>& cell, const Lifted<Real>& lifted, Real exposure,
                                         Real lean, Real partners) {
    const Real whole = at_least(Smaller<Real>::of(smaller).whole(cell, lean), 1e-3);
    const Real height = (law.top - law.centre) - lifted.depth / at_least(lifted.share, kTiny);
    const Real upper = lesser(at_least(lifted.share * (whole + cell.by_larger * height), 0.0), whole),
               lower = whole - upper;
    const Real up_height = height + cell.by_larger * (1.0f / 12) * lifted.length * lifted.length;
    const Real down_height = (cell.by_larger * law.variance - upper * up_height) / at_least(lower, 1e-6);
    const Real pairs = cell.mean * partners * exposure;
    return {upper * pairs, lower * pairs, law.centre + up_height, within(law.centre + down_height, 0.0, 1.0),
            Smaller<Real>::of(smaller).each(cell)};
}

// A bin's droplets that jump by one number of bins: how many, their summed places, and the mass that they
// collect.
template <class Real>
struct Movers {
    Real count, places, collected;

    GPUSIM_INLINE void add(Real droplets, Real place, Real step) {
        count += droplets;
        places += droplets * place;
        collected += droplets * step;
    }

    template <class Bins>
    GPUSIM_INLINE static Movers of(const Bins& bins, int jump) {
        return {bins(of_jump(kMovers, jump)), bins(of_jump(kPlaces, jump)), bins(of_jump(kCollected, jump))};
    }

    template <class Bins>
    GPUSIM_INLINE void put(const Bins& bins, int jump) const {
        bins.set(of_jump(kMovers, jump), count);
        bins.set(of_jump(kPlaces, jump), places);
        bins.set(of_jump(kCollected, jump), collected);
    }
};

template <class Bins, class Real>
GPUSIM_INLINE void collide_near(const Bins& smaller, const Channels<Real>& channels, Diagonal diagonal,
                                Real available, Movers<Real>& upper, Movers<Real>& lower) {
    const Real count = lesser(channels.ups + channels.downs, available), ups = lesser(channels.ups, count);
    const Real step = channels.each * diagonal.ratio;
    auto account = Account<Real>::of(smaller);
    account.lose(count, channels.each);
    account.put(smaller);
    upper.add(ups, channels.up_place, step);
    lower.add(lesser(channels.downs, available - ups), channels.down_place, step);
}

// An irregular first bin's own droplets merge without a jump.
template <class Number>
GPUSIM_INLINE void keep_first_bin(const Sheet& sheet, Extent extent) {
    if (extent.low >= sheet.unit.first_regular_bin) return;
    const Strip<Number, 1> first = {sheet, 0};
    GPUSIM_KEEP_LOOP
    for (int jump = 1; jump <= sheet.unit.longest_jump; ++jump) {
        first.add(kGain, first(of_jump(kCollected, jump)));
        Movers<Number>{}.put(first, jump);
    }
}

}  // namespace gpusim

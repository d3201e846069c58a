// The rates at which a pair of bins makes products in each of two bins. See gpusim/_method/leap/channels.py.
#pragma once

#include "../workspace.hpp"

namespace gpusim {

// The droplets that a bin needs for the predictor to collect from it, and to let them flow to or from it.
constexpr double kDense = 20.0, kFlowing = 5.0;

// What is fixed about a pair of bins.
struct Cell {
    double kernel[3][3];  // over V, by powers of the position in the larger bin and in the smaller
    double midway[3];     // by powers of the first, in the middle of the smaller bin
    double gap;           // from the top of the larger bin to the top of the lower target, in its widths
    i64 target;           // of the lower channel; the number of bins for outflow
};

struct LeapUnit : Unit {
    const Cell* cells;   // the lower triangle, by rows
    const int* slivers;  // [larger bin]: how many bins hold mere slivers of its width

    GPUSIM_INLINE const Cell* row_of_cells(int larger) const { return cells + larger * (larger + 1) / 2; }
};

// For one pair of droplets: the rate, and that times the larger one's position and the smaller one's mass.
template <class Real>
struct Channel {
    Real rate, position, collected;
};

template <class Real>
struct Channels {
    Channel<Real> lower, upper;
};

template <class Real>
struct Parabola {
    Real constant, linear, quadratic;

    // Its mean, never below 0, and the mean of its product with the position.
    GPUSIM_INLINE void average(Real mean, Real variance, Real& value, Real& moment) const {
        const Real bent = quadratic * mean, secant = linear + bent;
        value = at_least(constant + mean * secant + quadratic * variance, 0.0);
        moment = mean * value + (secant + bent) * variance;
    }
};

template <class Real>
GPUSIM_INLINE Parabola<Real> averaged_over_larger(const double (&table)[3][3], Real mean, Real variance) {
    const Real square = mean * mean + variance;
    return {table[0][0] + mean * table[1][0] + square * table[2][0],
            table[0][1] + mean * table[1][1] + square * table[2][1],
            table[0][2] + mean * table[1][2] + square * table[2][2]};
}

// The slivers that a bin collects, taken together as droplets of one size.
template <class Real>
struct Slivers {
    Real mass{}, squares{};
    Parabola<Real> kernel{};

    GPUSIM_INLINE void add(const Cell& cell, Real collected, Real each, Real weight) {
        mass += collected;
        squares += collected * each;
        kernel.constant += cell.midway[0] * weight;
        kernel.linear += cell.midway[1] * weight;
        kernel.quadratic += cell.midway[2] * weight;
    }
};

// The larger bin of the pairs in one row.
template <class Real>
class Collector {
  public:
    GPUSIM_INLINE Collector(const Workspace<Real>& bins, int bin) : Collector(bins, bin, bins.law(bin)) {}

    GPUSIM_INLINE Collector(const Workspace<Real>& bins, int bin, const BinLaw<Real>& law)
        : bin_(bin),
          per_width_(1.0 / (bins.unit.edges[bin + 1] - bins.unit.edges[bin])),
          bins_(bins),
          droplets_(bins.at(bin, kDroplets)),
          law_(law),
          variance_(law_.deviation * law_.deviation) {}

    GPUSIM_INLINE Real pairs_with(int smaller) const {
        const Real others =
            smaller == bin_ ? where(droplets_ >= 2.0, 0.5 * (droplets_ - 1.0)) : bins_.at(smaller, kDroplets);
        return droplets_ * others;
    }

    // With every smaller droplet at its bin's mean.
    GPUSIM_INLINE Channels<Real> rough(const Cell& cell, int smaller) const {
        return against(cell, smaller, bins_.at(smaller, kLawMean));
    }

    // Twice the channels, with half of the smaller droplets a standard deviation to either side.
    GPUSIM_INLINE Channels<Real> doubled(const Cell& cell, int smaller) const {
        const Real mean = bins_.at(smaller, kLawMean), deviation = bins_.at(smaller, kDeviation);
        const Channels<Real> light = against(cell, smaller, mean - deviation);
        const Channels<Real> heavy = against(cell, smaller, mean + deviation);
        return {sum(light.lower, heavy.lower), sum(light.upper, heavy.upper)};
    }

    // Both channels together, for a bin of slivers. `position` is left out.
    GPUSIM_INLINE Channel<Real> whole(const Cell& cell, int smaller) const {
        const Real deviation = bins_.at(smaller, kDeviation);
        const Parabola<Real> kernel = averaged_over_larger(cell.kernel, law_.mean, variance_);
        Real rate, moment;
        kernel.average(bins_.at(smaller, kLawMean), deviation * deviation, rate, moment);
        const double* edges = bins_.unit.edges + smaller;
        return {rate, Real{}, edges[0] * rate + (edges[1] - edges[0]) * lesser(at_least(moment, 0.0), rate)};
    }

    GPUSIM_INLINE Real mean_mass(int smaller) const {
        return bins_.mass_at(smaller, bins_.at(smaller, kLawMean));
    }

    // The share of the slivers that lift a droplet into the next bin, its position before, and their size.
    GPUSIM_INLINE Channel<Real> lifted_by(const Slivers<Real>& slivers, Real least_size = Real{}) const {
        const Real size = greater(divided(slivers.squares, slivers.mass), least_size);
        const auto [lower, upper] = split(slivers.kernel, size, 0.0);
        return {divided(upper.rate, lower.rate + upper.rate), mean_position(upper), size};
    }

    GPUSIM_INLINE static Real mean_position(const Channel<Real>& channel) {
        return divided(lesser(at_least(channel.position, 0.0), channel.rate), channel.rate);
    }

  private:
    GPUSIM_INLINE static Channel<Real> sum(const Channel<Real>& a, const Channel<Real>& b) {
        return {a.rate + b.rate, a.position + b.position, a.collected + b.collected};
    }

    GPUSIM_INLINE Channels<Real> against(const Cell& cell, int smaller, Real position) const {
        const auto& table = cell.kernel;
        const Parabola<Real> kernel = {table[0][0] + position * (table[0][1] + position * table[0][2]),
                                       table[1][0] + position * (table[1][1] + position * table[1][2]),
                                       table[2][0] + position * (table[2][1] + position * table[2][2])};
        return split(kernel, bins_.mass_at(smaller, position), cell.gap);
    }

    GPUSIM_INLINE Channels<Real> split(const Parabola<Real>& kernel, Real mass, double gap) const {
        Real rate, moment;
        kernel.average(law_.mean, variance_, rate, moment);
        // The larger droplets that this mass lifts into the upper target are the top `length` of their law.
        const Real length = mass * per_width_ - (gap + law_.headroom);
        const auto is_all = length >= law_.width;
        const auto is_some = (length > 0.0) & (length < law_.width);
        Real upper_rate = where(is_all, rate), upper_moment = where(is_all, moment);
        if (in_any_lane(is_some)) {
            const TopPart<Real> part = top_part(law_, length, is_some);
            const Real cut = (1.0 - law_.headroom) - length;
            const Real bent = kernel.quadratic * cut, secant = kernel.linear + bent;
            const Real value = kernel.constant + cut * secant, tangent = secant + bent;
            const Real curvature = kernel.quadratic + kernel.quadratic;
            const Real some = value * part.zeroth + tangent * part.first + curvature * part.second;
            const Real height =
                value * part.first + 2.0 * tangent * part.second + 3.0 * curvature * part.third;
            const Real limited = lesser(at_least(some, 0.0), rate);
            upper_rate = is_some ? limited : upper_rate;
            upper_moment = is_some ? cut * limited + height : upper_moment;
        }
        const Real lower_rate = rate - upper_rate;
        return {{lower_rate, moment - upper_moment, lower_rate * mass},
                {upper_rate, upper_moment, upper_rate * mass}};
    }

    const int bin_;
    const double per_width_;
    const Workspace<Real>& bins_;
    const Real droplets_;
    const BinLaw<Real> law_;
    const Real variance_;
};

// Droplets that leave a row's bin for one target: their number, their summed positions in it, and the mass
// that they collected.
template <class Real>
struct Movers {
    Real count, positions, collected;

    GPUSIM_INLINE void add(Real droplets, Real their_positions, Real collected_mass) {
        count += droplets;
        positions += their_positions;
        collected += collected_mass;
    }

    GPUSIM_INLINE Real own_mass(const Unit& unit, int bin) const {
        return unit.edges[bin] * count + (unit.edges[bin + 1] - unit.edges[bin]) * positions;
    }
};

// Targets fall along a row, so only two are open at a time. `deliver` gets each as it closes.
template <class Real>
struct OpenTargets {
    int target;  // of the lower channel
    Movers<Real> lower{}, upper{};

    template <class Deliver>
    GPUSIM_INLINE void descend_to(int next, int bin_count, Deliver deliver) {
        GPUSIM_KEEP_LOOP
        for (; GPUSIM_RARELY(target > next); --target) {
            if (target < bin_count) deliver(target + 1, upper);
            upper = lower;
            lower = Movers<Real>{};
        }
    }
};

}  // namespace gpusim

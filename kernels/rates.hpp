// The rates that coalescence is expected to have, given the bins. See gpusim/_method/rates.py.
#pragma once

#include "bin_law.hpp"
#include "kernel_table.hpp"

namespace gpusim {

// Per second, in the whole box.
struct Rates {
    double autoconversion, accretion, cloud_number, rain_number, cloud_self_collection, rain_self_collection;
};

// The law from which the case's removal draws a droplet.
GPUSIM_INLINE BinLaw<double> removal_law_of(const Unit& unit, int index, Bin bin) {
    const double lower = unit.edges[index], upper = unit.edges[index + 1];
    if (unit.removal_law == kExponential) return fit_law(lower, upper, bin.count, bin.mass);
    const double mean = within((bin.mass / bin.count - lower) * (1.0 / (upper - lower)), 0.0, 1.0);
    const double highest = droplet_mass(unit.removal_law, nullptr, 0.0, 1.0, mean, bin.count - 1.0, 1.0);
    const double width = at_least(2.0 * (highest - mean), kNearEdge);
    return {mean, width * 0.28867513459481287, 1.0 - highest, width, 0.0, 1.0 / width, 1.0 / width};
}

GPUSIM_INLINE bool meets_itself(const Unit& unit, int index, Bin bin) {
    const double equal = kernel_at_nodes(unit, index, index, 0) + kernel_at_nodes(unit, index, index, 1) +
                         kernel_at_nodes(unit, index, index, 2);
    return bin.count >= 2.0 && (unit.removal_law == kExponential || equal > 0.0);
}

// Half of a bin's droplets, as the smaller ones of their pairs: those on one side of its mean.
struct Half {
    double mass;
    NodePosition column;

    GPUSIM_INLINE static Half of(const Unit& unit, int index, const BinLaw<double>& law, int side) {
        const double position = law.mean + side * law.deviation;
        return {unit.edges[index] + (unit.edges[index + 1] - unit.edges[index]) * position,
                node_position(unit, index, 2.0 * (unit.removal_law == kExponential ? position : law.mean))};
    }
};

// The collisions of such a half with the droplets of a bin that is no smaller.
struct Meeting {
    Half half;
    int larger;
    double pairs, rate;

    GPUSIM_INLINE static Meeting of(const Unit& unit, const Bin* bins, int smaller, Half half, int larger) {
        const Bin bin = bins[larger];
        const double lower = unit.edges[larger], width = unit.edges[larger + 1] - lower;
        const double partners = larger == smaller ? 0.5 * (bin.count - 1.0) : bins[smaller].count;
        const double pairs = bin.count * partners * (0.5 / unit.volume);
        const double mean = within((bin.mass / bin.count - lower) * (1.0 / width), 0.0, 1.0);
        return {half, larger, pairs,
                kernel_between(unit, node_position(unit, larger, 2.0 * mean), half.column) * pairs};
    }

    // How far the heaviest product may lie beyond an edge.
    GPUSIM_INLINE double excess(const Unit& unit, int edge) const {
        return half.mass - (unit.edges[edge] - unit.edges[larger + 1]);
    }

    // The products that pass an edge, and their mass. `own` is the larger bin's law.
    GPUSIM_INLINE Bin passing(const Unit& unit, const BinLaw<double>& own, int edge) const {
        const double lower = unit.edges[larger], width = unit.edges[larger + 1] - lower;
        const double length = lesser(at_least(excess(unit, edge) / width - own.headroom, 0.0), own.width);
        const TopPart<double> part = top_part(own, length, true);
        const double height = divided(lesser(at_least(part.first, 0.0), length * part.zeroth), part.zeroth);
        const double lifted = (1.0 - own.headroom) - length + height;
        const double at_lifted =
            kernel_between(unit, node_position(unit, larger, 2.0 * lifted), half.column) * pairs;
        const double products = (unit.removal_law == kExponential ? at_lifted : rate) * part.zeroth;
        return {products, products * (lower + width * lifted + half.mass)};
    }
};

GPUSIM_INLINE Rates rates_of(const Unit& unit, const Bin* bins) {
    Rates rates = {};
    int end = unit.bin_count;
    while (end > 0 && bins[end - 1].count < 1.0) --end;
    GPUSIM_KEEP_LOOP
    for (int smaller = 0; smaller < end; ++smaller) {
        if (bins[smaller].count < 1.0) continue;
        const BinLaw<double> law = removal_law_of(unit, smaller, bins[smaller]);
        const int first = smaller + !meets_itself(unit, smaller, bins[smaller]);
        GPUSIM_KEEP_LOOP
        for (int side = -1; side <= 1; side += 2) {
            const Half half = Half::of(unit, smaller, law, side);
            GPUSIM_KEEP_LOOP
            for (int larger = first; larger < end; ++larger) {
                if (bins[larger].count < 1.0) continue;
                const Meeting meeting = Meeting::of(unit, bins, smaller, half, larger);
                if (smaller >= unit.rain_bin) {
                    rates.rain_number -= meeting.rate;
                    rates.rain_self_collection += meeting.rate;
                    continue;
                }
                rates.cloud_number -= meeting.rate;
                if (larger >= unit.rain_bin) {
                    rates.accretion += meeting.rate * half.mass;
                    continue;
                }
                Bin converted = {0.0, 0.0};
                if (meeting.excess(unit, unit.rain_bin) > 0.0) {
                    converted =
                        meeting.passing(unit, removal_law_of(unit, larger, bins[larger]), unit.rain_bin);
                    rates.autoconversion += converted.mass;
                    rates.cloud_number -= converted.count;
                    rates.rain_number += converted.count;
                }
                rates.cloud_self_collection += at_least(meeting.rate - converted.count, 0.0);
            }
        }
    }
    return rates;
}

}  // namespace gpusim

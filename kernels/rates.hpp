// The rates that coalescence is expected to have, given the bins. See gpusim/_method/rates.py.
#pragma once

#include "bin_law.hpp"
#include "kernel_table.hpp"

namespace gpusim {

// Per second, in the whole box.
struct Rates {
    double autoconversion, accretion, cloud_number, rain_number;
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

GPUSIM_INLINE Rates rates_of(const Unit& unit, const Bin* bins) {
    const bool at_droplets = unit.removal_law == kExponential;
    const double* edges = unit.edges;
    Rates rates = {};
    GPUSIM_KEEP_LOOP
    for (int smaller = 0; smaller < unit.bin_count; ++smaller) {
        if (bins[smaller].count < 1.0) continue;
        const BinLaw<double> law = removal_law_of(unit, smaller, bins[smaller]);
        const double equal = kernel_at_nodes(unit, smaller, smaller, 0) +
                             kernel_at_nodes(unit, smaller, smaller, 1) +
                             kernel_at_nodes(unit, smaller, smaller, 2);
        const bool meets_itself = bins[smaller].count >= 2.0 && (at_droplets || equal > 0.0);
        GPUSIM_KEEP_LOOP
        for (int side = -1; side <= 1; side += 2) {
            const double position = law.mean + side * law.deviation;
            const double mass = edges[smaller] + (edges[smaller + 1] - edges[smaller]) * position;
            const NodePosition column =
                node_position(unit, smaller, 2.0 * (at_droplets ? position : law.mean));
            GPUSIM_KEEP_LOOP
            for (int larger = smaller + !meets_itself; larger < unit.bin_count; ++larger) {
                const Bin bin = bins[larger];
                if (bin.count < 1.0) continue;
                const double lower = edges[larger], width = edges[larger + 1] - lower;
                const double partners = larger == smaller ? 0.5 * (bin.count - 1.0) : bins[smaller].count;
                const double pairs = bin.count * partners * (0.5 / unit.volume);
                const double mean = within((bin.mass / bin.count - lower) * (1.0 / width), 0.0, 1.0);
                const double rate =
                    kernel_between(unit, node_position(unit, larger, 2.0 * mean), column) * pairs;
                if (smaller >= unit.rain_bin) {
                    rates.rain_number -= rate;
                    continue;
                }
                rates.cloud_number -= rate;
                if (larger >= unit.rain_bin) {
                    rates.accretion += rate * mass;
                    continue;
                }
                const double excess = (mass - (edges[unit.rain_bin] - edges[larger + 1])) / width;
                if (excess <= 0.0) continue;
                const BinLaw<double> own = removal_law_of(unit, larger, bin);
                const double length = lesser(at_least(excess - own.headroom, 0.0), own.width);
                const TopPart<double> part = top_part(own, length, true);
                const double height =
                    divided(lesser(at_least(part.first, 0.0), length * part.zeroth), part.zeroth);
                const double lifted = (1.0 - own.headroom) - length + height;
                const double at_lifted =
                    kernel_between(unit, node_position(unit, larger, 2.0 * lifted), column) * pairs;
                const double conversions = (at_droplets ? at_lifted : rate) * part.zeroth;
                rates.autoconversion += conversions * (lower + width * lifted + mass);
                rates.cloud_number -= conversions;
                rates.rain_number += conversions;
            }
        }
    }
    return rates;
}

}  // namespace gpusim

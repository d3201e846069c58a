// Growth that adds the same to every squared radius. See gpusim/_method/processes/condensation.py.
#pragma once

#include "records.hpp"

namespace gpusim {

template <class Real>
GPUSIM_INLINE Real per_area_of(Real mass) {
    return exponential(logarithm(at_least(mass, 1e-60)) * (-2.0 / 3));
}

template <class Real>
GPUSIM_INLINE Real mass_gained(Real mass, Real per_area, Real growth) {
    const Real ratio = 1.0 + growth * per_area;
    return mass * (ratio * square_root(ratio) - 1.0);
}

// The rise in every droplet's area that adds this much water.
template <class Real>
GPUSIM_INLINE Real growth_for(const Workspace<Real>& bins, Real water) {
    Real number = {}, radii = {};
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
        if (!bins.takes_part(bin)) continue;
        const Real mean = bins.at(bin, kLawMean), deviation = bins.at(bin, kDeviation);
        const Real light = bins.mass_at(bin, mean - deviation), heavy = bins.mass_at(bin, mean + deviation);
        const Real light_per_area = bins.at(bin, kFirstSpare) = per_area_of(light);
        const Real heavy_per_area = bins.at(bin, kSecondSpare) = per_area_of(heavy);
        number += bins.count(bin);
        radii += bins.count(bin) * (light * light_per_area + heavy * heavy_per_area);
    }
    water = where(number > 0.0, water);
    Real growth = lesser(divided(water, 0.75 * radii), 1.0 / per_area_of(divided(water, number)));
    GPUSIM_KEEP_LOOP
    for (int newton = 0; newton < 3; ++newton) {
        Real gained = {}, slope = {};
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
            if (!bins.takes_part(bin)) continue;
            const Real mean = bins.at(bin, kLawMean), deviation = bins.at(bin, kDeviation);
            const Real light = bins.mass_at(bin, mean - deviation),
                       heavy = bins.mass_at(bin, mean + deviation);
            const Real light_per_area = bins.at(bin, kFirstSpare),
                       heavy_per_area = bins.at(bin, kSecondSpare);
            gained += bins.count(bin) * (mass_gained(light, light_per_area, growth) +
                                         mass_gained(heavy, heavy_per_area, growth));
            slope += bins.count(bin) * (light * light_per_area * square_root(1.0 + growth * light_per_area) +
                                        heavy * heavy_per_area * square_root(1.0 + growth * heavy_per_area));
        }
        growth = at_least(growth - divided(0.5 * gained - water, 0.75 * slope), 0.0);
    }
    return growth;
}

// Empties a bin, and puts its parts back grown. Its top reaches no edge above `reach`.
template <class Real>
GPUSIM_INLINE void grow_bin(const Processes& processes, const Workspace<Real>& bins, int bin, int reach,
                            Real growth, Real offset, ProcessTotals<Real>& totals) {
    const double lower = bins.unit.edges[bin], upper = bins.unit.edges[bin + 1];
    const BinLaw<Real> law = bins.law(bin);
    const Real count = bins.count(bin), top = 1.0 - law.headroom;
    Real count_left = count, mass_left = bins.mass(bin);
    bins.count(bin) = bins.mass(bin) = Real{};
    // Of the part above the last cut: the length, and the integrals of 1, of the depth below the top and of
    // its square.
    Real above = {}, share_above = {}, depths_above = {}, squares_above = {};
    GPUSIM_KEEP_LOOP
    for (int edge = reach; in_any_lane(count_left > 0.0); --edge) {
        const Real area = at_least(processes.process_bins[edge].lower_area - growth, 0.0);
        const Real cut = (area * square_root(area) - lower) * (1.0 / (upper - lower));
        const auto is_reached = area < processes.process_bins[bin + 1].lower_area;
        const Real length =
            edge == bin ? law.width : where(is_reached, lesser(at_least(top - cut, 0.0), law.width));
        const TopPart<Real> part = top_part(law, length, length > 0.0);
        const Real depths = length * part.zeroth - part.first;
        const Real squares = length * (depths - part.first) + 2.0 * part.second;
        const Real share = part.zeroth - share_above;
        const Real depth =
            lesser(greater(divided(lesser(magnitude(depths - depths_above), share), share), above), length);
        const Real square = divided(lesser(magnitude(squares - squares_above), share), share);
        const Real deviation =
            lesser(square_root(at_least(square - depth * depth, 0.0)), 0.5 * (length - above));

        const Real staying = length < law.width ? count - whole_part(count * part.zeroth + offset) : Real{};
        const Real rest = length > 0.0 ? lesser(at_least(staying, 0.0), count_left) : count_left,
                   droplets = count_left - rest;
        const Real wanted = droplets * bins.mass_at(bin, top - depth);
        const Real rest_mass =
            droplets > 0.0 ? lesser(greater(mass_left - wanted, lower * rest), upper * rest) : mass_left;
        const Real mass = mass_left - rest_mass, mean = divided(mass, droplets);
        const Real spread = lesser((upper - lower) * deviation, 0.5 * mean), light = mean - spread,
                   heavy = mean + spread;
        const Real gain =
            0.5 * droplets *
            (mass_gained(light, per_area_of(light), growth) + mass_gained(heavy, per_area_of(heavy), growth));
        bins.place_above(bin, droplets, mass + gain);
        totals.condensed += gain;
        count_left = rest;
        mass_left = rest_mass;
        above = length;
        share_above = part.zeroth;
        depths_above = depths;
        squares_above = squares;
    }
}

template <class Real>
GPUSIM_INLINE void condense(const Processes& processes, const Workspace<Real>& bins,
                            const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    const int bin_count = bins.unit.bin_count;
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bin_count; ++bin) bins.store_law(bin, bins.count(bin), bins.mass(bin));
    const Real growth = processes.water_rate > 0.0 ? growth_for(bins, processes.water_rate * time)
                                                   : processes.area_rate * time;
    const ProcessBin* table = processes.process_bins;
    GPUSIM_KEEP_LOOP
    for (int bin = bin_count - 1, reach = bin_count; bin >= 0; --bin) {
        if (!bins.takes_part(bin)) continue;
        while (reach > bin && !in_any_lane(table[reach].lower_area - growth < table[bin + 1].lower_area))
            --reach;
        grow_bin(processes, bins, bin, reach, growth, uniform<52>(stream.bits(kCondensation, bin).first),
                 totals);
    }
}

}  // namespace gpusim

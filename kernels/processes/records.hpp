// The tables of an open box, which tables.py and turnover.py in gpusim/_method/processes/ fill in.
#pragma once

#include "../chance.hpp"
#include "../parabolas.hpp"
#include "../workspace.hpp"

namespace gpusim {

// Rates are per droplet and second, as parabolas in its position in the bin.
struct ProcessBin {
    double source_rate, source_mass;  // droplets per second in the box, and their mean mass
    double source_area;               // of that mass
    double fall_rate[3], burst_rate[3];
    double lower_area;  // the lower edge to the power 2/3, as every area is here
    double middle_area, middle_radius, middle_fall_rate, middle_bursts;  // for the step's limit
};

// Fragments that land in one bin.
struct FragmentClass {
    double through;  // their number, with that of the classes before
    double mass;     // of each
    i64 bin;
};

struct BreakupCell {
    double rate[3][3];  // over V, by powers of the position in the larger bin and in the smaller
    int first_class, end_class;
};

struct Processes {
    const ProcessBin* process_bins;      // [bin], and one more for its edge
    const BreakupCell* breakup_cells;    // the lower triangle by rows, if drops break in collisions
    const FragmentClass* pair_classes;   // per breakup
    const FragmentClass* burst_classes;  // [parent's bin][bin], per kg of parents
    double area_rate, water_rate;        // of condensation, per droplet or for the box
    double fragment_mass;                // 0 for Straub's
    double least_pace;                   // steps per second
    int fragment_bin;
    int has_source, has_fallout, has_bursts;
    int first_breaking_bin, end_breaking_bin;
};

enum Population {
    kNumber,
    kWater,
    kSecondMoment,
    kRainNumber,
    kRainWater,
    kSources,
    kFragments,
    kPopulations
};

struct TurnoverGroup {
    double weights[kPopulations];
    double own_rate, per_area, own_fragments, arrivals;
    i64 end_bin;
};

struct TurnoverPair {
    double turnover, fragments;
};

struct Turnover {
    const TurnoverGroup* turnover_groups;
    const TurnoverPair* turnover_pairs;  // [group][partner's group]
    double rain_mass, small_fragment, edge_growth;
    double source_droplets, source_water, source_rain, source_raindrop;
    int turnover_group_count, rain_group;
};

}  // namespace gpusim

// A realization's clock, running totals and milestones.
#pragma once

#include "../outputs.hpp"
#include "collision.hpp"

namespace gpusim {

// A GPU has no registers to spare for the converted water, and adds to it in the ledger itself.
#ifdef __CUDACC__
using Converted = double&;
GPUSIM_INLINE void add_if(bool condition, double value, double& total) {
    if (condition) total += value;
}
#else
using Converted = double;
GPUSIM_INLINE void add_if(bool condition, double value, double& total) { total += only_if(condition, value); }
#endif

// Holds the busy part of a Ledger in registers while a realization runs.
class Bookkeeper {
  public:
    double clock;
    u64 proposals;

    GPUSIM_INLINE Bookkeeper(Ledger& ledger, double until)
        : clock(ledger.clock),
          proposals(ledger.proposals),
          ledger_(ledger),
          until_(until),
          autoconversion_(ledger.autoconversion),
          accretion_(ledger.accretion) {
        aim_at_next_milestone();
    }

    // False if the proposal lies beyond `until`. It is then left for later, untouched.
    GPUSIM_INLINE bool tick(double wait) {
        const double next = clock + wait;
        if (GPUSIM_RARELY(is_below(until_, next))) return false;
        clock = next;
        ++proposals;
        return true;
    }

    // For an outcome other than rejection. False if the realization halts.
    GPUSIM_INLINE bool enter(const ExactUnit& unit, const Proposal& proposal, const Outcome& outcome) {
        if (GPUSIM_RARELY(outcome.verdict == kUnphysical)) {
            ledger_.unphysical_time = clock;
            ledger_.unphysical_bin = outcome.bin;
            ledger_.halted = 1;
            return false;
        }
        const int rain = unit.rain_bin;
        const int kind = (outcome.bin >= rain) + (proposal.larger >= rain) + (proposal.smaller >= rain);
        ++ledger_.collisions[kind];
        add_if(kind == kAutoconversion, outcome.product_mass, autoconversion_);
        add_if(kind == kAccretion, outcome.smaller_mass, accretion_);
        if (GPUSIM_RARELY(outcome.bin == unit.bin_count)) ledger_.outflow += outcome.product_mass;
        if (GPUSIM_RARELY(!is_below(autoconversion_ + accretion_, milestone_))) {
            write_back();
            note_milestones(unit, ledger_, true);
            aim_at_next_milestone();
            return !ledger_.halted;
        }
        return true;
    }

    GPUSIM_INLINE void close(bool arrived) {
        write_back();
        if (arrived) ledger_.advanced_to = until_;
    }

  private:
    GPUSIM_INLINE void write_back() {
        ledger_.clock = clock;
        ledger_.proposals = proposals;
        ledger_.autoconversion = autoconversion_;
        ledger_.accretion = accretion_;
    }

    // With no whole raindrop yet, any conversion at all makes the first.
    GPUSIM_INLINE void aim_at_next_milestone() {
        milestone_ = is_missing(ledger_.first_raindrop_time) ? from_bits(1)
                     : is_missing(ledger_.rain_onset_time)   ? ledger_.onset_deficit
                                                             : infinity();
    }

    Ledger& ledger_;
    const double until_;
    Converted autoconversion_, accretion_;
    double milestone_;  // the converted water at which there is next something to note
};

}  // namespace gpusim

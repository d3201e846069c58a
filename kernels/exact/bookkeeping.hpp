// A realization's clock, running totals and milestones.
#pragma once

#include "../outputs.hpp"
#include "collision.hpp"

namespace gpusim {

// The converted water at which there is next something to note. With no whole raindrop yet, any conversion at
// all makes the first.
GPUSIM_INLINE double next_milestone(const Ledger& ledger) {
    return is_missing(ledger.first_raindrop_time) ? from_bits(1)
           : is_missing(ledger.rain_onset_time)   ? ledger.onset_deficit
                                                  : infinity();
}

// `Tally::add` counts a collision, and is true if it brings a milestone.
#ifdef __CUDACC__
// A GPU has a register for the usual collision, of two cloud droplets. Only the others touch the ledger.
class Tally {
  public:
    GPUSIM_INLINE explicit Tally(const Ledger& ledger) : is_due_(has_milestone(ledger)) {}

    GPUSIM_INLINE bool add(Ledger& ledger, int kind, const Outcome& outcome) {
        if (kind == kCloud) {
            ++cloud_collisions_;
            return is_due_;
        }
        ++ledger.collisions[kind];
        if (kind == kAutoconversion) ledger.autoconversion += outcome.product_mass;
        if (kind == kAccretion) ledger.accretion += outcome.smaller_mass;
        return has_milestone(ledger);
    }

    GPUSIM_INLINE void write_to(Ledger& ledger) {
        ledger.collisions[kCloud] += cloud_collisions_;
        cloud_collisions_ = 0;
    }

  private:
    GPUSIM_INLINE static bool has_milestone(const Ledger& ledger) {
        return !is_below(ledger.autoconversion + ledger.accretion, next_milestone(ledger));
    }

    int cloud_collisions_ = 0;
    bool is_due_;
};
#else
class Tally {
  public:
    GPUSIM_INLINE explicit Tally(const Ledger& ledger)
        : autoconversion_(ledger.autoconversion),
          accretion_(ledger.accretion),
          milestone_(next_milestone(ledger)) {}

    GPUSIM_INLINE bool add(Ledger& ledger, int kind, const Outcome& outcome) {
        ++ledger.collisions[kind];
        autoconversion_ += only_if(kind == kAutoconversion, outcome.product_mass);
        accretion_ += only_if(kind == kAccretion, outcome.smaller_mass);
        return !is_below(autoconversion_ + accretion_, milestone_);
    }

    GPUSIM_INLINE void write_to(Ledger& ledger) const {
        ledger.autoconversion = autoconversion_;
        ledger.accretion = accretion_;
    }

  private:
    double autoconversion_, accretion_, milestone_;
};
#endif

// Holds the busy part of a Ledger in registers while a realization runs.
class Bookkeeper {
  public:
    double clock;
    u64 proposals;

    GPUSIM_INLINE Bookkeeper(Ledger& ledger, double until)
        : clock(ledger.clock), proposals(ledger.proposals), ledger_(ledger), until_(until), tally_(ledger) {}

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
        if (GPUSIM_RARELY(outcome.bin == unit.bin_count)) ledger_.outflow += outcome.product_mass;
        if (GPUSIM_RARELY(tally_.add(ledger_, kind, outcome))) {
            write_back();
            note_milestones(unit, ledger_, true);
            tally_ = Tally(ledger_);
            return !ledger_.halted;
        }
        return true;
    }

    GPUSIM_INLINE void run_until(double until) { until_ = until; }

    GPUSIM_INLINE void close(bool arrived) {
        write_back();
        if (arrived) ledger_.advanced_to = until_;
    }

  private:
    GPUSIM_INLINE void write_back() {
        ledger_.clock = clock;
        ledger_.proposals = proposals;
        tally_.write_to(ledger_);
    }

    Ledger& ledger_;
    double until_;
    Tally tally_;
};

}  // namespace gpusim

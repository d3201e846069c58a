// Leaping in open boxes on a CPU thread, with one realization in each lane of a vector.
#pragma once

#include <optional>
#include <vector>

#include "../leap/host_loop.hpp"
#include "open_leap.hpp"

namespace gpusim {

// A lane takes the next realization as soon as its own has arrived. A vacant lane holds an empty box.
class LeapingLanes {
  public:
    explicit LeapingLanes(const OpenLeapUnit& unit)
        : unit_(unit),
          memory_((unit.bin_count + 1) * kStepFields),
          bins_(unit, &memory_[0].values),
          sheet_memory_(unit) {
        for (int& member : members_) member = kVacant;
    }

    bool is_full() const { return occupied_ == kLanes; }
    bool is_empty() const { return occupied_ == 0; }

    void admit(int member) {
        int lane = 0;
        while (members_[lane] != kVacant) ++lane;
        for (int bin = 0; bin < unit_.bin_count; ++bin) {
            bins_.count(bin)[lane] = unit_.bins_of(member)[bin].count;
            bins_.mass(bin)[lane] = unit_.bins_of(member)[bin].mass;
        }
        members_[lane] = member;
        ++occupied_;
    }

    // False if a realization has stalled.
    bool step(Progress& progress) {
        StepStream<Doubles> stream = {unit_.seed, {}, {}};
        Past<Doubles> past = {every<Doubles>(unit_.until), {}, {}};
        for (int lane = 0; lane < kLanes; ++lane) {
            if (members_[lane] == kVacant) continue;
            const Ledger& ledger = unit_.ledgers[members_[lane]];
            stream.realization[lane] = stream_of(unit_, members_[lane]).realization;
            stream.step[lane] = ledger.steps;
            const Past<double> own = past_of(ledger);
            past.clock[lane] = own.clock;
            past.rain_gone[lane] = own.rain_gone;
            past.awaits_onset[lane] = own.awaits_onset;
        }
        const StepReport<Doubles> reports = leap(unit_, bins_, sheet_memory_.sheet(), stream, past);
        bool goes_on = true;
        for (int lane = 0; lane < kLanes; ++lane) {
            if (members_[lane] == kVacant) continue;
            Ledger& ledger = unit_.ledgers[members_[lane]];
            if (!enter_step(unit_, members_[lane], ledger, report_of(reports, lane))) {
                publish(progress.stalled_clock, ledger.clock);
                goes_on = false;
            }
            if (has_arrived(unit_, ledger)) vacate(lane);
        }
        return goes_on;
    }

    void pause(Progress& progress) {
        for (int lane = 0; lane < kLanes; ++lane) {
            if (members_[lane] == kVacant) continue;
            publish(progress.lagging_clock, unit_.ledgers[members_[lane]].clock);
            vacate(lane);
        }
    }

  private:
    static constexpr int kVacant = -1;

    struct alignas(64 * kLanes / 8) Aligned {
        Doubles values;
    };

    static StepReport<double> report_of(const StepReport<Doubles>& reports, int lane) {
        constexpr int kFields = sizeof(StepReport<double>) / sizeof(double);
        double all[kFields][kLanes], own[kFields];
        std::memcpy(all, &reports, sizeof all);
        for (int field = 0; field < kFields; ++field) own[field] = all[field][lane];
        return bit_cast<StepReport<double>>(own);
    }

    void vacate(int lane) {
        for (int bin = 0; bin < unit_.bin_count; ++bin) {
            unit_.bins_of(members_[lane])[bin] = {bins_.count(bin)[lane], bins_.mass(bin)[lane]};
            bins_.count(bin)[lane] = bins_.mass(bin)[lane] = 0.0;
        }
        members_[lane] = kVacant;
        --occupied_;
    }

    const OpenLeapUnit& unit_;
    std::vector<Aligned> memory_;
    const Workspace<Doubles> bins_;
    SheetMemory sheet_memory_;
    int members_[kLanes], occupied_ = 0;
};

GPUSIM_EXPORT void advance_open_leap(const OpenLeapUnit* units, int count, i64* cursors, double seconds,
                                     Progress* progress) {
    const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
    bool in_time = true;
    for (int index = 0; index < count; ++index) {
        const OpenLeapUnit& unit = units[index];
        std::optional<LeapingLanes> lanes;
        const auto step = [&] { in_time = lanes->step(progress[index]) && Clock::now() < deadline; };
        share_out_vectors(cursors + index, unit.size, [&](int member) {
            if (has_arrived(unit, unit.ledgers[member])) return;
            if (!in_time) return publish(progress[index].lagging_clock, unit.ledgers[member].clock);
            if (!lanes) lanes.emplace(unit);
            lanes->admit(member);
            while (in_time && lanes->is_full()) step();
        });
        if (!lanes) continue;
        while (in_time && !lanes->is_empty()) step();
        lanes->pause(progress[index]);
    }
}

}  // namespace gpusim

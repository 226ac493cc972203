// A thread runs until it has to wait. Threads that are let go run next, in random order, so one
// warp gets as far ahead of the others as the barriers allow.
#include "cuda/emulation/grid.h"

#include <algorithm>
#include <array>
#include <vector>

#include "base/error.h"
#include "cuda/emulation/fiber.h"

namespace nearfield::emulation {
namespace {

constexpr unsigned kLanes = 32;

std::string name_of(const Site& site) {
  const std::string file = site.file_name();
  return file.substr(file.rfind('/') + 1) + ":" + std::to_string(site.line());
}

bool is_same(const Site& a, const Site& b) {
  return a.line() == b.line() && a.column() == b.column() &&
         (a.file_name() == b.file_name() || std::strcmp(a.file_name(), b.file_name()) == 0);
}

struct Meeting {
  Site site;
  unsigned waiting = 0;
  // A thread can write for the next meeting while others still read from this one.
  unsigned side = 0;
  uint64_t values[2][kLanes] = {};
};

class Scheduler {
 public:
  Scheduler(const Grid& grid, const Machine& machine, Random& random, Record& record)
      : grid_(grid),
        machine_(machine),
        random_(random),
        record_(record),
        static_memory_(grid.static_bytes),
        dynamic_memory_(grid.dynamic_bytes),
        warps_(grid.threads / kLanes),
        ready_(grid.threads) {
    running = this;
  }

  void run_block(unsigned block) {
    blockIdx.x = block;
    std::ranges::fill(static_memory_, kNoise);
    std::ranges::fill(dynamic_memory_, kNoise);
    for (; started < grid_.threads; ++started) fibers[started].restart(work);
    finished_ = 0;
    release(0, grid_.threads);
    leave(host_);
    if (finished_ == grid_.threads) return;
    // The fibers are stuck in the middle of the kernel.
    started = 0;
    if (!record_.failure.empty()) return;
    const auto warp = std::ranges::find_if(warps_, [](auto& one) { return one.waiting > 0; });
    record_.failure =
        "not every thread reaches " + name_of(warp != warps_.end() ? warp->site : barrier_.site);
  }

  bool is_removed(const Site& site) {
    if (!is_same(site, last_barrier_)) {
      last_barrier_ = site;
      last_is_removed_ = *record_.barriers.insert(name_of(site)).first == machine_.removed_barrier;
    }
    return last_is_removed_;
  }

  unsigned count_block(bool vote, const Site& site) {
    uint64_t& count = barrier_.values[barrier_.side][0];
    count = (barrier_.waiting > 0 ? count : 0) + (vote ? 1 : 0);
    meet(barrier_, 0, grid_.threads, site);
    return count;
  }

  const uint64_t* meet_warp(unsigned mask, uint64_t value, const Site& site) {
    if (mask != ~0U) {
      record_.failure = "only whole warps are emulated, at " + name_of(site);
      abandon();
    }
    const unsigned lane = threadIdx.x % kLanes;
    Meeting& warp = warps_[threadIdx.x / kLanes];
    uint64_t* values = warp.values[warp.side];
    values[lane] = value;
    meet(warp, threadIdx.x - lane, kLanes, site);
    return values;
  }

  static inline Scheduler* running = nullptr;

 private:
  static void work() {
    for (;;) {
      running->grid_.body(running->static_memory_.data(), running->dynamic_memory_.data());
      ++running->finished_;
      running->leave(fibers[threadIdx.x]);
    }
  }

  void meet(Meeting& meeting, unsigned first, unsigned count, const Site& site) {
    if (meeting.waiting > 0 && !is_same(meeting.site, site)) diverge(meeting.site, site);
    meeting.site = site;
    if (++meeting.waiting == count) {
      meeting.waiting = 0;
      meeting.side ^= 1;
      release(first, count);
    }
    leave(fibers[threadIdx.x]);
  }

  void release(unsigned first, unsigned count) {
    unsigned* added = &ready_[ready_count_];
    for (unsigned i = 0; i < count; ++i) {
      const size_t place = (random_.next() >> 32) * (i + 1) >> 32;
      added[i] = added[place];
      added[place] = first + i;
    }
    ready_count_ += count;
  }

  void leave(Fiber& fiber) {
    if (ready_count_ == 0) return fiber.switch_to(host_);
    threadIdx.x = ready_[--ready_count_];
    if (&fibers[threadIdx.x] != &fiber) fiber.switch_to(fibers[threadIdx.x]);
  }

  void diverge(const Site& one, const Site& other) {
    record_.failure = concat("threads diverge between ", name_of(one), " and ", name_of(other));
    abandon();
  }

  void abandon() { fibers[threadIdx.x].switch_to(host_); }

  // They outlive a launch, as starting one takes system calls.
  static inline std::array<Fiber, kMostThreads> fibers;
  static inline unsigned started = 0;

  const Grid& grid_;
  const Machine& machine_;
  Random& random_;
  Record& record_;
  std::vector<uint8_t> static_memory_;
  std::vector<uint8_t> dynamic_memory_;
  Fiber host_;
  Meeting barrier_;
  std::vector<Meeting> warps_;
  // A stack.
  std::vector<unsigned> ready_;
  size_t ready_count_ = 0;
  unsigned finished_ = 0;
  Site last_barrier_;
  bool last_is_removed_ = false;
};

}  // namespace

void run_grid(const Grid& grid, const Machine& machine, Random& random, Record& record) {
  Scheduler scheduler(grid, machine, random, record);
  for (const uint32_t block : random.choose(grid.blocks, grid.blocks)) {
    if (record.failure.empty()) scheduler.run_block(block);
  }
  Scheduler::running = nullptr;
}

void meet_block(const Site& site) {
  if (!Scheduler::running->is_removed(site)) count_block(false, site);
}

unsigned count_block(bool vote, const Site& site) {
  return Scheduler::running->count_block(vote, site);
}

const uint64_t* meet_warp(unsigned mask, uint64_t value, const Site& site) {
  return Scheduler::running->meet_warp(mask, value, site);
}

}  // namespace nearfield::emulation

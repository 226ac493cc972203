#include "methods/scan_bounds.h"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <iostream>
#include <random>

#include "base/buffer.h"
#include "kernels/kernels.h"

namespace nearfield::methods {
namespace {

constexpr size_t kCodeBytes = 16;
constexpr uint32_t kRowsInCall = 16'384;
constexpr size_t kCodesInRun = size_t{1} << 26;
constexpr int kRuns = 9;
// Sums of 16 random bytes have a mean of 2,040 and a deviation of 296, so one in 10,000 passes.
constexpr float kThreshold = 940;

Buffer<uint8_t> random_bytes(size_t count, uint64_t seed) {
  Buffer<uint8_t> bytes(count);
  std::mt19937_64 random(seed);
  for (size_t first = 0; first < count; first += sizeof(uint64_t)) {
    const uint64_t word = random();
    std::memcpy(&bytes[first], &word, sizeof(word));
  }
  return bytes;
}

// At the best of several runs, by the wall clock, as the searches are timed.
double codes_per_second(size_t bytes) {
  const Buffer<uint8_t> codes = random_bytes(bytes, 1);
  const Buffer<uint8_t> entries = random_bytes(kCodeBytes * 256, 2);
  const Blocks blocks = {codes.data(), kCodeBytes};
  const Table table = {entries.data()};
  Buffer<float> scores(kRowsInCall + kStoreSlack);
  Buffer<uint32_t> rows(kRowsInCall + kStoreSlack);

  double best = 0;
  for (int run = 0; run < kRuns; ++run) {
    const auto start = std::chrono::steady_clock::now();
    for (size_t done = 0; done < kCodesInRun; done += kRowsInCall) {
      const auto first = static_cast<uint32_t>(done % (bytes / kCodeBytes));
      Survivors survivors = {kThreshold, 0, scores.data(), rows.data()};
      kernels().scan_pq8(blocks, {first, first + kRowsInCall}, &table, &survivors, 1);
    }
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    best = std::max(best, kCodesInRun / seconds.count());
  }
  return best;
}

}  // namespace

void print_scan_bounds() {
  std::cout << R"({"inL2":)" << codes_per_second(kRowsInCall * kCodeBytes) << R"(,"at16Mb":)"
            << codes_per_second(size_t{16} << 20) << R"(,"fromRam":)"
            << codes_per_second(size_t{512} << 20) << "}\n";
}

}  // namespace nearfield::methods

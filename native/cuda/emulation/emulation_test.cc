// That the emulation catches what it should, and the tests that need its controls.
#include <unistd.h>

#include "cuda/emulation/controls.h"
#include "cuda/host/channel.h"
#include "cuda/kernels/block.h"
#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

template <typename Body>
struct TestKernel {
  using Shared = unsigned[kThreads];
  Body body;

  void run(Shared& shared, float* /*dynamic_shared*/) const { body(shared); }
};

template <typename Body>
void run_block(const Body& body, int device = 0) {
  Channel channel(device, 4096, 4096);
  launch_blocks(TestKernel<Body>{body}, 1, channel.stream());
  check(cudaStreamSynchronize(channel.stream()), "finish");
}

TEST(Emulation, TheSeedDecidesTheOrderOfThreads) {
  const auto order_for = [](uint64_t seed) {
    emulation::reset({.seed = seed});
    std::vector<unsigned> order;
    run_block([&](unsigned* /*shared*/) { order.push_back(threadIdx.x); });
    return order;
  };
  EXPECT_EQ(order_for(1).size(), kThreads);
  EXPECT_EQ(order_for(1), order_for(1));
  EXPECT_NE(order_for(1), order_for(2));
  EXPECT_TRUE(std::ranges::is_permutation(order_for(1), order_for(2)));
}

TEST(Emulation, CatchesDivergentBarriersAndShuffles) {
  const auto expect_failure = [](const char* text, void (*body)(unsigned*)) {
    emulation::reset();
    expect_error(ErrorCode::internal, text, [&] { run_block(body); });
  };
  expect_failure("not every thread reaches emulation_test.cc", [](unsigned* /*shared*/) {
    if (threadIdx.x != 77) __syncthreads();
  });
  expect_failure("not every thread reaches", [](unsigned* /*shared*/) {
    if (own_lane() < 16) __shfl_xor_sync(kAllLanes, 1, 1);
  });
  expect_failure("diverge", [](unsigned* /*shared*/) {
    if (threadIdx.x < 64) __syncthreads();
    if (threadIdx.x >= 64) __syncthreads();
  });
}

TEST(Emulation, CatchesMemoryOfAnotherDeviceOrOutOfBounds) {
  DeviceArrays arrays(1);
  volatile int* value = arrays.allocate<int>(1);
  const auto write = [value](unsigned* /*shared*/) { *value = 1; };
  run_block(write, 1);
  EXPECT_DEATH(run_block(write, 0), "use-after-poison");
  EXPECT_DEATH(write(nullptr), "use-after-poison");
  EXPECT_DEATH(run_block([](unsigned* shared) { shared[threadIdx.x + 1] = 0; }), "overflow");
  Channel other(0, 4096, 4096);
  expect_error(ErrorCode::internal, "copy", [&] { other.download(const_cast<int*>(value), 1); });
}

TEST(Emulation, AStreamWorksOnlyWhenItIsWaitedFor) {
  Channel channel(0, 4096, 4096);
  const int value = 42;
  const std::span<const int> back = channel.download(channel.upload(std::span(&value, 1)), 1);
  channel.end([] {});
  EXPECT_NE(back[0], value);
  channel.finish();
  EXPECT_EQ(back[0], value);
}

TEST(EmulatedBackend, SaysThatThereIsNoDevice) {
  emulation::reset({.devices = 0});
  expect_error(ErrorCode::failed_precondition, "no CUDA device", [] { open_backend(); });
}

TEST(EmulatedBackend, SpreadsSegmentsAndReportsOneThatDoesNotFit) {
  constexpr size_t kWorkspace = size_t{64} << 10;
  emulation::reset({.memory_bytes = kWorkspace + 5000});
  const auto backend = open_backend(3, kWorkspace);
  Loaded index(backend->flat_index(10, Metric::l2));
  const Matrix rows = normal_rows(400, 10, 1);
  const auto add = [&](uint32_t first, size_t count) {
    return index.add(first, {count, as_rows(rows.view().slice(first, first + count))});
  };
  for (const uint32_t first : {0, 100, 200}) EXPECT_TRUE(add(first, 100));
  const size_t taken = emulation::allocated_bytes(0);
  EXPECT_FALSE(add(300, 100));
  for (const int device : {0, 1, 2}) EXPECT_EQ(emulation::allocated_bytes(device), taken);
  EXPECT_TRUE(add(300, 10));
  EXPECT_EQ(backend->pq_index({.dimension = 1, .subspaces = 1, .words = rows.values().first(256)}),
            nullptr);

  const HitLists hits = index.search(rows.values().subspan(2900, 200), 1);
  for (uint32_t i = 0; i < 20; ++i) EXPECT_EQ(hits[i], (std::vector<Hit>{{0, 290 + i}}));
  // Two tiles were in flight on each device.
  EXPECT_EQ(emulation::record().busy_streams, 6U);
}

TEST(EmulatedBackend, WithoutADeviceASearchIsQuietlyTheCpus) {
  emulation::reset({.devices = 0});
  const Matrix rows = normal_rows(100, 5, 1);
  const TestIndex index("Flat", as_rows(rows.view()));
  OnDevice gpu;
  gpu.expect_same_hits(index.model, index.segments, {as_rows(rows.view().slice(0, 3))});
  EXPECT_EQ(gpu.notes(), std::vector<std::string>());
}

TEST(EmulatedBackend, TheCpuTakesWhatDoesNotFitUntilClosedSegmentsMakeRoom) {
  constexpr size_t kWorkspace = size_t{128} << 10;
  const Matrix rows = normal_rows(3000, 8, 1);
  const Rows queries = as_rows(rows.view().slice(0, 4));
  for (const char* spec : {"IVF12,PQ8x4fs", "VLQ12x3,PQ8x4fs"}) {
    // The model, and two of the three segments.
    emulation::reset({.devices = 1, .memory_bytes = kWorkspace + 23000});
    OnDevice gpu(1, kWorkspace);
    TestIndex index(spec, as_rows(rows.view()), {.partitions = 3});
    for (const SearchParams& params : {SearchParams{{"nprobe", 9}}, {{"max_codes", 900}}}) {
      gpu.expect_same_hits(index.model, index.segments, {queries, 20, false, params}, 1e-5F);
    }
    const std::string start = concat("index \"", spec, "\" is searched on ");
    EXPECT_EQ(gpu.notes(),
              std::vector{start + "the CPU in the segments that do not fit the device"});

    SegmentSet last;
    last.add(index.segments.members().back().segment, {});
    index.segments = {};
    gpu.expect_same_hits(index.model, last, {queries, 20}, 1e-5F);
    EXPECT_EQ(gpu.notes(), std::vector{start + "CUDA"});
    EXPECT_LT(emulation::allocated_bytes(0), kWorkspace + 14000);
  }
}

TEST(EmulatedBackend, RemovingAnyBarrierSpoilsAnAnswer) {
  const Matrix rows = normal_rows(1200, 20, 1);
  const CoreIndex flat("Flat", as_rows(rows.view()), Metric::l2);
  const CoreIndex vlq("VLQ40x16,PQ4", as_rows(rows.view()), Metric::l2);
  const Matrix queries = normal_rows(4, 20, 2);
  const auto answers = [&](const emulation::Machine& machine) {
    emulation::reset(machine);
    const auto backend = open_backend(1, size_t{1} << 20);
    return std::pair(flat.load(backend->flat_index(20, Metric::l2)).search(queries.values(), 200),
                     vlq.load_pq(*backend).search(queries.values(), 200, 30, 0.3));
  };
  const auto expected = answers({.seed = 1});
  const std::set<std::string> barriers = emulation::record().barriers;
  ASSERT_GE(barriers.size(), 10U);

  // In a process of its own, since a race may also give an index that a sanitizer stops.
  const auto compare_without = [&](const std::string& barrier) {
    const bool is_same = answers({.seed = 2, .removed_barrier = barrier}) == expected;
    std::cerr << (is_same ? "same" : "differs");
    _exit(is_same ? 0 : 1);
  };
  EXPECT_EXIT(compare_without(""), testing::ExitedWithCode(0), "same");
  for (const std::string& barrier : barriers) {
    // A race among distances spoils only numbers.
    const char* outcome = barrier.starts_with("distances")
                              ? "differs"
                              : "differs|AddressSanitizer|runtime error|CUDA could not";
    EXPECT_DEATH(compare_without(barrier), outcome) << barrier;
  }
}

// Gives each test a new machine, whose order of threads follows `--gtest_random_seed`.
class FreshMachine : public testing::EmptyTestEventListener {
  void OnTestStart(const testing::TestInfo& /*test*/) override {
    emulation::reset({.seed = static_cast<uint64_t>(testing::GTEST_FLAG(random_seed))});
  }
};

}  // namespace
}  // namespace nearfield::cuda

int main(int count, char** arguments) {
  testing::GTEST_FLAG(death_test_style) = "threadsafe";
  testing::InitGoogleTest(&count, arguments);
  testing::UnitTest::GetInstance()->listeners().Append(new nearfield::cuda::FreshMachine);
  return RUN_ALL_TESTS();
}

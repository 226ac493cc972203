#include "base/thread_pool.h"

#include <gtest/gtest.h>

#include <atomic>
#include <latch>
#include <vector>

#include "testing/support.h"

namespace nearfield::thread_pool_test {
namespace {

TEST(ThreadPool, NestedLoopsVisitEveryIndexOnce) {
  for (const size_t threads : {1, 2, 5}) {
    ThreadPool pool(threads);
    std::vector<std::atomic<int>> visits(20 * 30);
    pool.for_each(20, [&](size_t outer) {
      pool.for_each(30, [&](size_t inner) { ++visits[30 * outer + inner]; });
      pool.for_each(0, [&](size_t /*index*/) { ++visits[0]; });
    });
    for (const std::atomic<int>& count : visits) ASSERT_EQ(count, 1);
  }
}

TEST(ThreadPool, ALoopUsesAllThreadsAtOnce) {
  std::latch all_inside(3);
  ThreadPool(3).for_each(3, [&](size_t /*index*/) { all_inside.arrive_and_wait(); });
  EXPECT_TRUE(all_inside.try_wait());
}

TEST(ThreadPool, LoopsFinishWhenEveryThreadIsRunningOne) {
  std::latch all_busy(3);
  std::latch all_done(3);
  std::atomic<size_t> sum = 0;
  ThreadPool pool(3);
  for (size_t task = 0; task < 3; ++task) {
    pool.submit([&] {
      all_busy.arrive_and_wait();
      pool.for_each(101, [&](size_t index) { sum += index; });
      all_done.count_down();
    });
  }
  all_done.wait();
  EXPECT_EQ(sum, 3 * 5050U);
}

TEST(ThreadPool, TheLowestErrorWinsEvenIfItComesLast) {
  ThreadPool pool(3);
  for (int round = 0; round < 20; ++round) {
    std::latch later_one_fails(1);
    const auto body = [&](size_t index) {
      if (index == 4) later_one_fails.wait();
      if (index == 9) later_one_fails.count_down();
      if (index == 4 || index >= 9) fail(ErrorCode::data_loss, "index ", index);
    };
    EXPECT_STREQ(error_of([&] { pool.for_each(50, body); }).what(), "index 4");
  }
}

TEST(ThreadPool, QueuedTasksRunBeforeItIsDestroyed) {
  std::atomic<int> done = 0;
  {
    ThreadPool pool(2);
    for (int task = 0; task < 200; ++task) pool.submit([&] { ++done; });
  }
  EXPECT_EQ(done, 200);
}

TEST(Context, CancellingStopsALoopAtEachThreadsNextIndex) {
  for (const size_t threads : {1, 3}) {
    ThreadPool pool(threads);
    CallState state;
    std::atomic<size_t> started = 0;
    const auto body = [&](size_t /*index*/) {
      state.cancelled = true;
      ++started;
    };
    EXPECT_EQ(error_of([&] { Context(pool, state).for_each(1000, body); }).code(),
              ErrorCode::cancelled);
    EXPECT_LE(started, threads);
  }
}

TEST(Context, SlicesAreTheSameForAnyNumberOfThreads) {
  for (const size_t threads : {1, 3}) {
    std::vector<size_t> ends(3);
    test_context(threads).for_slices(25, 10,
                                     [&](size_t begin, size_t end) { ends[begin / 10] = end; });
    EXPECT_EQ(ends, (std::vector<size_t>{10, 20, 25}));
  }
}

}  // namespace
}  // namespace nearfield::thread_pool_test

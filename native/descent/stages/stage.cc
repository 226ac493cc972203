#include "descent/stages/stage.h"

#include <utility>

namespace nearfield::descent {

void Stage::take_rows(const Rows& /*rows*/, const Ids& /*ids*/, const Context& /*context*/) {
  fail(ErrorCode::internal, "this stage of a graph reads no rows");
}

std::vector<Piece> Stage::drain() {
  outbox_bytes_ = 0;
  return std::exchange(outbox_, {});
}

std::unique_ptr<Stage> make_stage(std::string_view name, const StageTask& task) {
  const GraphPlan& plan = task.plan;
  check_descent(plan.options, plan.rows);
  expect(plan.result_k <= plan.shape.k && plan.shape.k > 0 && plan.shape.dimension > 0);
  for (const auto make : {make_placing_stage, make_list_stage, make_joining_stage, make_whole_round,
                          make_result_stage}) {
    if (std::unique_ptr<Stage> stage = make(name, task)) return stage;
  }
  fail(ErrorCode::failed_precondition, "a graph has no stage \"", name, "\"; upgrade nearfield");
}

}  // namespace nearfield::descent

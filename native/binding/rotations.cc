// The rotation learner. rotation-learner.ts checks the numbers, and makes one call at a time.
#include <cmath>

#include "binding/exports.h"
#include "math/products.h"
#include "train/rotation_learner.h"

namespace nearfield::binding {
namespace {

using LearnerHandle = Handle<RotationLearner>;

std::vector<double> transposed(std::span<const double> matrix, size_t size) {
  std::vector<double> result(matrix.size());
  for (size_t i = 0; i < result.size(); ++i) result[i] = matrix[i % size * size + i / size];
  return result;
}

std::vector<double> to_square(const Napi::Value& value, size_t size, const char* name) {
  const auto values = to_span<double>(value);
  if (values.size() != size * size) {
    fail(ErrorCode::invalid_argument, "the ", name, " has ", values.size(), " values, not ", size,
         " x ", size);
  }
  constexpr double kMostValue = 1e100;
  if (!std::ranges::all_of(values, [](double each) { return std::fabs(each) <= kMostValue; })) {
    fail(ErrorCode::invalid_argument, "the ", name, " has NaN or a value beyond ", kMostValue);
  }
  return {values.begin(), values.end()};
}

// Some random directions show it as well as the cubic product would.
bool keeps_lengths(std::span<const double> matrix, size_t size) {
  Random random(0);
  for (int trial = 0; trial < 8; ++trial) {
    std::vector<double> turned(size);
    double before = 0;
    for (size_t i = 0; i < size; ++i) {
      const double value = random.normal();
      before += value * value;
      for (size_t j = 0; j < size; ++j) turned[j] += value * matrix[i * size + j];
    }
    const double after = std::inner_product(turned.begin(), turned.end(), turned.begin(), 0.0);
    if (!(std::fabs(after - before) <= 1e-4 * before)) return false;
  }
  return true;
}

Napi::Value create_learner(const Napi::Object& arguments) {
  const LearnerSetup setup = {.dimension = to_size(arguments["dimension"]),
                              .subspaces = to_size(arguments["subspaces"]),
                              .codewords = to_size(arguments["codewords"]),
                              .pairs = static_cast<PairChoice>(to_size(arguments["pairs"])),
                              .memory_rows = to_size(arguments["memoryRows"]),
                              .seed = to_size(arguments["seed"])};
  const size_t size = setup.dimension;
  if (setup.pairs == PairChoice::steepest && size > kMostSteepestDimension) {
    fail(ErrorCode::invalid_argument, "the steepest pairs are found for at most ",
         kMostSteepestDimension, " dimensions, not ", size, "; use greedy ones");
  }
  std::vector<double> axes(size * size);
  for (size_t i = 0; i < size; ++i) axes[i * size + i] = 1;
  if (const Napi::Value start = arguments["rotation"]; !start.IsUndefined()) {
    axes = transposed(to_square(start, size, "rotation"), size);
    if (!keeps_lengths(axes, size))
      fail(ErrorCode::invalid_argument, "the rotation is not orthogonal");
  }
  return LearnerHandle::wrap(arguments.Env(),
                             std::make_shared<RotationLearner>(setup, std::move(axes)));
}

Napi::Value close_learner(const Napi::Object& arguments) {
  LearnerHandle::release(arguments["learner"]);
  return arguments.Env().Undefined();
}

// A call's learner, and its vectors.
struct LearnerCall {
  explicit LearnerCall(const Napi::Object& arguments)
      : learner(LearnerHandle::get(arguments["learner"])),
        rows(to_rows(arguments["vectors"], learner->rotation().size())) {}

  Matrix floats() const { return checked_floats(rows, Metric::l2, 0); }

  std::shared_ptr<RotationLearner> learner;
  Rows rows;
};

Finish finish_with_floats(Matrix matrix) {
  return finish_with(std::move(matrix), [](Napi::Env env, const Matrix& held) {
    return from_span<float>(env, held.values());
  });
}

Finish finish_with_doubles(std::vector<double> values) {
  return finish_with(std::move(values), [](Napi::Env env, const std::vector<double>& held) {
    return from_span<double>(env, held);
  });
}

Work update_learner(const Napi::Object& arguments) {
  const UpdateSetup setup = {to_size(arguments["steps"]),
                             arguments["rate"].As<Napi::Number>().DoubleValue()};
  return [call = LearnerCall(arguments), setup](const Context& context) {
    return finish_with(call.learner->update(call.floats().view(), setup, context),
                       [](Napi::Env env, double error) { return Napi::Number::New(env, error); });
  };
}

Work step_learner(const Napi::Object& arguments) {
  const auto learner = LearnerHandle::get(arguments["learner"]);
  return [learner, rate = arguments["rate"].As<Napi::Number>().DoubleValue(),
          gradient = to_square(arguments["gradient"], learner->rotation().size(), "gradient")](
             const Context& context) {
    learner->step(gradient, rate, context);
    return finish_with_nothing();
  };
}

Work learner_gradient(const Napi::Object& arguments) {
  const LearnerCall call(arguments);
  const Rows upstream = to_rows(arguments["upstream"], call.rows.dimension);
  return [call, upstream](const Context& context) {
    return finish_with_doubles(call.learner->gradient(
        call.floats().view(), checked_floats(upstream, Metric::l2, call.rows.count).view(),
        context));
  };
}

Work quantize_rotated(const Napi::Object& arguments) {
  return [call = LearnerCall(arguments)](const Context& context) {
    return finish_with_floats(call.learner->quantize(call.floats().view(), context));
  };
}

Work rotate_vectors(const Napi::Object& arguments) {
  return [call = LearnerCall(arguments)](const Context& context) {
    return finish_with_floats(
        multiply_rows(call.floats().view(), call.learner->rotation().float_axes().view(), context));
  };
}

Work learned_rotation(const Napi::Object& arguments) {
  return [learner = LearnerHandle::get(arguments["learner"])](const Context&) {
    return finish_with_doubles(transposed(learner->rotation().axes(), learner->rotation().size()));
  };
}

}  // namespace

void export_rotations(Exports& exports) {
  exports.add("createLearner", create_learner);
  exports.add("closeLearner", close_learner);
  exports.add_async("updateLearner", update_learner);
  exports.add_async("stepLearner", step_learner);
  exports.add_async("learnerGradient", learner_gradient);
  exports.add_async("quantizeRotated", quantize_rotated);
  exports.add_async("rotateVectors", rotate_vectors);
  exports.add_async("learnedRotation", learned_rotation);
}

}  // namespace nearfield::binding

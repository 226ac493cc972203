#include "subspace/subspace_index.h"

#include <algorithm>
#include <cctype>
#include <charconv>

namespace nearfield {
namespace {

constexpr std::string_view kStableName = "StableLSH";
constexpr size_t kMostImages = 128;
constexpr size_t kMostTunedImages = 32;
constexpr size_t kTrialImages = 12;
// Drawing a matrix takes the square of this.
constexpr size_t kMostStableDimension = 4096;
// Up to the first, images have the dimension of the rows. Beyond it, they have the second.
constexpr size_t kMostUnreducedDimension = 256;
constexpr size_t kUsualReducedDimension = 128;
constexpr size_t kMostMatrixValues = size_t{1} << 26;
constexpr size_t kMostSketchFloats = size_t{1} << 20;
// A verification, which mostly ends in the screen, costs about as much as this many images of the
// rows' own dimension. It is not timed, so that the same input gives the same model.
constexpr double kGamma = 60;
constexpr float kLeastSpread = 0.02F;

// Takes `word` off the front, in any case of letters.
bool take_word(std::string_view& text, std::string_view word) {
  const auto lower = [](unsigned char letter) { return std::tolower(letter); };
  if (!std::ranges::equal(text.substr(0, word.size()), word, {}, lower, lower)) return false;
  text.remove_prefix(word.size());
  return true;
}

// Takes `prefix` and a number from 1 off the front, or else nothing, and then gives 0.
size_t take_number(std::string_view& text, std::string_view prefix) {
  std::string_view rest = text;
  if (!take_word(rest, prefix)) return 0;
  uint32_t number = 0;
  const char* end = std::from_chars(rest.data(), rest.data() + rest.size(), number).ptr;
  if (number > 0) text = rest.substr(end - rest.data());
  return number;
}

void check_geometry(const SubspaceGeometry& geometry) {
  const auto [rank, dimension, p] = geometry;
  if (rank < 1 || rank >= dimension || dimension > kMaxDimension / rank || !(p >= 1 && p <= 2)) {
    fail(ErrorCode::invalid_argument, "there are no subspaces of rank ", rank, " in dimension ",
         dimension, " with p = ", p);
  }
}

template <typename... Pieces>
[[noreturn]] void refuse_subspace_spec(const Pieces&... pieces) {
  fail(ErrorCode::invalid_argument, pieces...);
}

}  // namespace

SubspaceIndex::SubspaceIndex(std::string_view spec, const SubspaceGeometry& geometry)
    : geometry_(geometry) {
  check_geometry(geometry);
  std::string compact(spec.substr(0, 256));
  std::erase_if(compact, [](char letter) { return letter <= ' ' || letter > '~'; });
  std::string_view rest = compact;
  const bool is_stable = take_word(rest, kStableName);
  const bool is_plain = !is_stable && take_word(rest, "LeastSquares");
  try {
    if (is_stable) {
      read_stable_spec(rest);
    } else if (!(is_plain || take_word(rest, "Flat")) || !rest.empty()) {
      refuse_subspace_spec("subspaces are indexed by LeastSquares, StableLSH or Flat alone");
    }
  } catch (const Error& error) {
    fail(error.code(), "index \"", compact, "\": ", error.what());
  }
  if (is_plain) sketches_ = std::make_unique<Sketches>(geometry);
}

void SubspaceIndex::read_stable_spec(std::string_view numbers) {
  const auto [rank, dimension, p] = geometry_;
  rule_.images = take_number(numbers, "");
  rule_.passes = rule_.images > 0 ? take_number(numbers, "x") : 0;
  size_t reduced = take_number(numbers, "_");
  if (!numbers.empty()) {
    refuse_subspace_spec("write it like StableLSH, StableLSH12x3 or StableLSH25x2_128");
  }
  if (dimension > kMostStableDimension) {
    refuse_subspace_spec("it takes a dimension of at most ", kMostStableDimension, ", not ",
                         dimension, "; use \"LeastSquares\"");
  }
  // In few more dimensions than the rank, every image is near every point.
  const size_t least = std::min(dimension, 2 * rank + 8);
  if (reduced == 0) {
    reduced = dimension <= kMostUnreducedDimension
                  ? dimension
                  : std::clamp(4 * rank, kUsualReducedDimension, dimension);
  } else if (reduced < least || reduced > dimension) {
    refuse_subspace_spec("images of rank ", rank, " need a dimension from ", least, " to ",
                         dimension, ", not ", reduced);
  }
  if (rule_.images > most_images(reduced)) {
    refuse_subspace_spec("these rows can have at most ", most_images(reduced), " images, not ",
                         rule_.images);
  }
  if (rule_.passes > rule_.images) {
    refuse_subspace_spec(rule_.passes, " of ", rule_.images, " images cannot pass; use \"",
                         kStableName, rule_.passes, "x", rule_.images, "\"");
  }
  const size_t images = rule_.images > 0 ? rule_.images : kTrialImages;
  sketches_ =
      std::make_unique<Sketches>(geometry_, std::min(images, most_images(reduced)), reduced);
}

size_t SubspaceIndex::most_images(size_t dimension) const {
  return std::min({kMostImages, kMostMatrixValues / (dimension * geometry_.width()),
                   kMostSketchFloats / (dimension * geometry_.rank)});
}

std::string SubspaceIndex::spec() const {
  if (!sketches_) return "Flat";
  if (!sketches_->are_projected()) return "LeastSquares";
  std::string spec(kStableName);
  if (rule_.images > 0) spec += concat(rule_.images);
  if (rule_.passes > 0) spec += concat("x", rule_.passes);
  const size_t reduced = sketches_->dimension();
  const bool is_plain = reduced == geometry_.dimension && reduced <= kMostUnreducedDimension;
  return is_plain ? spec : concat(spec, "_", reduced);
}

std::vector<std::string> SubspaceIndex::param_names() const {
  return sketches_ ? std::vector<std::string>{"theta"} : std::vector<std::string>();
}

void SubspaceIndex::choose_rule(const Pilot& pilot, uint64_t seed, const Context& context) {
  Sketches& sketches = *sketches_;
  sketches.draw(seed, context);
  if (rule_.passes > 0) return;
  const PassRates rates = pilot.measure(sketches, context).best_rates();
  if (rule_.images > 0) {
    rule_.passes = passes_for(rates, rule_.images);
    return;
  }
  const size_t reduced = sketches.dimension();
  const double gamma =
      kGamma * static_cast<double>(geometry_.dimension) / static_cast<double>(reduced);
  rule_ = cheapest_rule(rates, gamma, std::min(kMostTunedImages, most_images(reduced)));
  sketches = Sketches(geometry_, rule_.images, reduced);
  sketches.draw(seed, context);
}

void SubspaceIndex::train(MatrixView rows, uint64_t seed, const Context& context) {
  if (!sketches_) return;
  const Matrix sample = spread_sample(rows, useful_rows());
  const Rows bases = {byte_pointer(sample.row(0)), sample.rows(), sample.columns()};
  const Pilot pilot(geometry_, bases, context);
  choose_rule(pilot, seed, context);

  std::vector<float> squares = pilot.measure(*sketches_, context).near;
  for (float& ratio : squares) ratio *= ratio;
  std::vector<float> scores;
  for (size_t i = 0; i < squares.size(); i += rule_.images) scores.push_back(score(&squares[i]));
  std::erase_if(scores, [](float value) { return !std::isnormal(value); });
  spread_ = kLeastSpread;
  if (scores.empty()) return;
  std::ranges::sort(scores);
  const float median = scores[scores.size() / 2];
  scale_ = 1 / median;
  // Five normal draws in six are below one deviation.
  spread_ = std::clamp(std::log(scores[5 * scores.size() / 6] / median), kLeastSpread, 1.0F);
}

void SubspaceIndex::save(ByteWriter& writer) const {
  writer.put(scale_);
  writer.put(spread_);
  if (sketches_) sketches_->save(writer);
}

void SubspaceIndex::load(ByteReader& reader) {
  scale_ = reader.get<float>();
  spread_ = reader.get<float>();
  ByteReader::expect(rule_.passes > 0 && std::isnormal(scale_) && scale_ > 0 && spread_ >= 0 &&
                     spread_ <= 1);
  if (sketches_) sketches_->load(reader);
}

const float* SubspaceIndex::frame_in(const uint8_t* code) const {
  return sketches_ && !sketches_->are_projected() ? reinterpret_cast<const float*>(code) : nullptr;
}

float SubspaceIndex::score(float* squares) const {
  // The first few, in order, by an insertion that has no branch to mispredict.
  const size_t passes = rule_.passes;
  for (size_t i = 1; i < rule_.images; ++i) {
    float next = squares[i];
    for (size_t place = 0; place < std::min(i, passes); ++place) {
      const float least = std::min(next, squares[place]);
      next = std::max(next, squares[place]);
      squares[place] = least;
    }
    squares[i] = next;
  }
  return scale_ * std::sqrt(squares[passes - 1]);
}

std::vector<SearchParams> SubspaceIndex::effort_ladder() const {
  std::vector<SearchParams> ladder;
  for (const double deviations : {-1.0, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 10.0, 20.0}) {
    ladder.push_back({{"theta", std::exp(deviations * spread_)}});
  }
  return ladder;
}

}  // namespace nearfield

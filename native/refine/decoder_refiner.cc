#include "refine/decoder_refiner.h"

#include <algorithm>
#include <array>
#include <utility>

#include "codec/code_fields.h"
#include "math/distances.h"
#include "math/orthogonal.h"
#include "partition/partitioner.h"
#include "refine/network_training.h"
#include "transform/transform.h"

namespace nearfield {
namespace {

// Where a decoder works: the transform's axes, followed by those that it drops. Distances are the
// same there, so a query is rotated once and no row has to be rotated back.
struct DecoderFrame {
  // Of rows or queries that are centred, padded to `width`.
  Matrix enter(MatrixView rows, size_t width) const {
    Matrix result(rows.rows, width, 0);
    const auto fill = [&](MatrixView part, size_t column) {
      for (size_t row = 0; row < part.rows; ++row) {
        std::copy_n(part.row(row), part.columns, result.row(row) + column);
      }
    };
    if (transform == nullptr) {
      fill(rows, 0);
      return result;
    }
    Matrix kept(rows.rows, coded_dimension);
    transform->apply(rows, kept.row(0));
    fill(kept.view(), 0);
    if (dropped.rows() == 0) return result;
    Matrix rest(rows.rows, dropped.rows());
    multiply_rows(rows, dropped, rest.row(0));
    fill(rest.view(), coded_dimension);
    return result;
  }

  const Transform* transform = nullptr;
  const Partitioner* partitioner = nullptr;
  const FieldCodec* codec = nullptr;
  size_t coded_dimension = 0;
  // Otherwise every anchor is the origin.
  bool has_anchors = false;
  PackedRows dropped;
};

class DecoderTile final : public TileRefiner {
 public:
  DecoderTile(const DecoderFrame& frame, const Decoder& decoder, const RefineSetup& setup)
      : frame_(frame),
        decoder_(decoder),
        setup_(setup),
        fields_(frame.codec->fields()),
        queries_(frame.enter(setup.queries.centred.view(), decoder.shape.dimension)),
        code_(frame.codec->layout().code_bytes),
        indexes_(kRunRows * fields_.count),
        points_(kRunRows, decoder.shape.width()),
        scratch_(kRunRows * decoder.shape.hidden) {}

  // The scan has just read the codes.
  void prefetch(std::span<const RowRef> /*rows*/) const override {}

  void measure(size_t query, std::span<const RowRef> rows, float* distances) override {
    const Space& space = setup_.space;
    std::array<const uint8_t*, kRunRows> pointers;
    for (size_t first = 0; first < rows.size(); first += kRunRows) {
      const size_t count = std::min(kRunRows, rows.size() - first);
      for (size_t i = 0; i < count; ++i) {
        fetch(rows[first + i], i);
        pointers[i] = byte_pointer(points_.row(i));
      }
      decoder_.decode(indexes_.data(), count, points_.row(0), scratch_.data());
      distance_kernel(space.part_metric(), ElementType::float32)(
          queries_.row(query), queries_.columns(), pointers.data(), count, distances + first);
    }
    for (size_t i = 0; i < rows.size(); ++i) {
      distances[i] = space.to_distance(distances[i], setup_.queries.shifts[query]);
    }
  }

 private:
  static constexpr size_t kRunRows = 48;

  void fetch(const RowRef& ref, size_t place) {
    const Columns& columns = ref.columns();
    columns.layout.read(columns.codes, ref.row, code_.data());
    fields_.unpack(code_.data(), &indexes_[place * fields_.count]);
    float* point = points_.row(place);
    const float* anchor = frame_.partitioner->anchor(
        ref.member->segment->lists().number_of_row(ref.row),
        columns.lambdas != nullptr ? columns.lambdas[ref.row] : 0, point);
    if (anchor != point) std::copy_n(anchor, frame_.coded_dimension, point);
    std::fill(point + frame_.coded_dimension, point + points_.columns(), 0);
  }

  const DecoderFrame& frame_;
  const Decoder& decoder_;
  RefineSetup setup_;
  CodeFields fields_;
  Matrix queries_;
  std::vector<uint8_t> code_;
  std::vector<uint8_t> indexes_;
  Matrix points_;
  Buffer<float> scratch_;
};

enum class DecoderKind : uint8_t { additive, neural, triplet };

class DecoderRefiner final : public Refiner {
 public:
  DecoderRefiner(const PartSetup& setup, DecoderKind kind)
      : dimension_(setup.dimension), kind_(kind) {}

  bool is_decoder() const override { return true; }

  void follow(const FirstStage& stage) override {
    frame_.transform = stage.transform;
    frame_.partitioner = &stage.partitioner;
    frame_.has_anchors = stage.has_cells;
    frame_.codec = dynamic_cast<const FieldCodec*>(&stage.codec);
    frame_.coded_dimension =
        stage.transform != nullptr ? stage.transform->output_dimension() : dimension_;
    if (frame_.codec == nullptr) refuse("reads the codes of PQ or LSH; use PQ16, or Refine(SQ8)");
    if (stage.transform != nullptr &&
        dynamic_cast<const LinearTransform*>(stage.transform) == nullptr) {
      refuse("needs a transform that treats rows and queries alike; use PCAR",
             frame_.coded_dimension);
    }
    const CodeFields fields = frame_.codec->fields();
    shape_ = {std::max(dimension_, frame_.coded_dimension), fields.count, fields.words()};
    if (kind_ != DecoderKind::additive) {
      shape_.hidden = std::clamp<size_t>(2 * shape_.width(), 64, 1024);
    }
    if (shape_.dimension > kMostDimension) {
      refuse("gives at most ", kMostDimension, " dimensions, not ", shape_.dimension,
             "; use RFlat");
    }
    if (shape_.books * shape_.words * shape_.width() > kMostFloats) {
      refuse("has at most ", kMostFloats * sizeof(float) >> 20, " MiB of tables; use PQ",
             kMostFloats / 256 / shape_.width(), " or less");
    }
  }

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override {
    return std::min<size_t>(200000, kMostFloats / shape_.width());
  }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    Random random(seed);
    find_dropped_axes(random, context);
    CodedRows coded = encode_all(rows, random.choose(rows.rows, rows.rows), context);
    decoder_ = codecs_own_decoder();
    fit_tables(coded, decoder_, context);
    if (kind_ == DecoderKind::additive) return;
    decoder_ = train_network(std::move(coded), std::move(decoder_.tables),
                             {shape_, kind_ == DecoderKind::triplet, random.next()}, context);
  }

  void save(ByteWriter& writer) const override {
    writer.put_array(dropped_axes_.values());
    writer.put(static_cast<uint32_t>(shape_.hidden));
    decoder_.save(writer);
  }

  void load(ByteReader& reader) override {
    dropped_axes_ = Matrix(shape_.dimension - frame_.coded_dimension, dimension_);
    reader.get_array(dropped_axes_.values());
    frame_.dropped = PackedRows(dropped_axes_.view(), Precision::floats);
    shape_.hidden = reader.get<uint32_t>();
    ByteReader::expect(shape_.hidden % 16 == 0 &&
                       shape_.hidden * shape_.width() <= reader.remaining());
    decoder_ = Decoder(shape_);
    decoder_.load(reader);
  }

  std::unique_ptr<TileRefiner> for_tile(const RefineSetup& setup) const override {
    return std::make_unique<DecoderTile>(frame_, decoder_, setup);
  }

 private:
  static constexpr size_t kMostDimension = 4096;
  // In the tables, and in the rows to train on.
  static constexpr size_t kMostFloats = size_t{1} << 26;

  template <typename... Pieces>
  [[noreturn]] static void refuse(const Pieces&... pieces) {
    fail(ErrorCode::invalid_argument, "a learned decoder ", pieces...);
  }

  void find_dropped_axes(Random& random, const Context& context) {
    if (frame_.coded_dimension >= dimension_) return;
    const Matrix by_input = frame_.enter(identity(dimension_, dimension_).view(), dimension_);
    Matrix axes = transpose(by_input.view());
    // Its rows of zeros are replaced.
    orthonormalize(axes, random, context);
    dropped_axes_ = copy_of(axes.view().slice(frame_.coded_dimension, dimension_));
    frame_.dropped = PackedRows(dropped_axes_.view(), Precision::floats);
  }

  CodedRows encode_all(MatrixView rows, std::span<const uint32_t> order,
                       const Context& context) const {
    const size_t width = shape_.width();
    const size_t coded_dimension = frame_.coded_dimension;
    const size_t code_bytes = frame_.codec->layout().code_bytes;
    CodedRows coded = {std::vector<uint8_t>(rows.rows * shape_.books), Matrix(rows.rows, width),
                       Matrix(frame_.has_anchors ? rows.rows : 0, width, 0)};
    context.for_slices(rows.rows, 256, [&](size_t begin, size_t end) {
      const size_t count = end - begin;
      Matrix points = frame_.enter(pick_rows(rows, order.subspan(begin, count)).view(), width);
      const MatrixView seen = points.view().column_slice(0, coded_dimension);
      std::vector<uint32_t> lists(count);
      std::vector<uint8_t> lambdas(count);
      frame_.partitioner->assign(copy_of(seen).view(), {lists.data(), lambdas.data()});
      std::vector<float> scratch(coded_dimension);
      for (size_t i = 0; coded.anchors.rows() > 0 && i < count; ++i) {
        const float* anchor = frame_.partitioner->anchor(lists[i], lambdas[i], scratch.data());
        std::copy_n(anchor, coded_dimension, coded.anchors.row(begin + i));
        subtract(points.row(i), anchor, coded_dimension);
      }
      std::vector<uint8_t> codes(count * code_bytes);
      frame_.codec->encode(copy_of(seen).view(), codes.data());
      for (size_t i = 0; i < count; ++i) {
        frame_.codec->fields().unpack(&codes[i * code_bytes],
                                      &coded.indexes[(begin + i) * shape_.books]);
      }
      std::ranges::copy(points.values(), coded.offsets.row(begin));
    });
    return coded;
  }

  // A word is what its field adds to a code of zeros, which the first table has besides.
  Decoder codecs_own_decoder() const {
    Decoder own({shape_.dimension, shape_.books, shape_.words});
    std::vector<uint8_t> code(frame_.codec->layout().code_bytes);
    for (size_t word = 0; word < own.tables.rows(); ++word) {
      std::vector<uint8_t> indexes(shape_.books);
      indexes[word / shape_.words] = static_cast<uint8_t>(word % shape_.words);
      frame_.codec->fields().pack(indexes.data(), code.data());
      frame_.codec->decode(code.data(), own.tables.row(word));
      if (word >= shape_.words) subtract(own.tables.row(word), own.tables.row(0), shape_.width());
    }
    return own;
  }

  size_t dimension_;
  DecoderKind kind_;
  DecoderShape shape_;
  DecoderFrame frame_;
  Matrix dropped_axes_;
  Decoder decoder_;
};

}  // namespace

std::unique_ptr<Refiner> make_additive_decoder(const PartSetup& setup) {
  return std::make_unique<DecoderRefiner>(setup, DecoderKind::additive);
}

std::unique_ptr<Refiner> make_neural_decoder(const PartSetup& setup) {
  return std::make_unique<DecoderRefiner>(setup, DecoderKind::neural);
}

std::unique_ptr<Refiner> make_triplet_decoder(const PartSetup& setup) {
  if (setup.metric == Metric::ip) {
    fail(ErrorCode::invalid_argument,
         "the triplet loss orders rows by distance, not by ip; use Refine(NeuralDecoder)");
  }
  return std::make_unique<DecoderRefiner>(setup, DecoderKind::triplet);
}

}  // namespace nearfield

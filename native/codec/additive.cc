#include "codec/additive.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <mutex>
#include <utility>

#include "additive/alternation.h"
#include "additive/hierarchy.h"
#include "codec/table_codec.h"
#include "kernels/additive.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

using Search = Encoding::Search;

constexpr size_t kMostBooks = 128;
// Books times their dimension. Their words then take 256 MiB.
constexpr size_t kMostBookValues = size_t{1} << 18;
constexpr size_t kChainBooks = 4;

using BookTrainer =
    std::function<AdditiveBooks(MatrixView, BookShape, uint64_t seed, const Context&)>;

class Additive final : public TableCodec {
 public:
  Additive(const PartSetup& setup, size_t runs, Encoding encoding, BookTrainer trainer)
      : bytes_(setup.numbers[0]), encoding_(encoding), trainer_(std::move(trainer)), runs_(runs) {
    for (size_t i = 0; i < runs; ++i) {
      Run& run = runs_[i];
      run.first_book = i * bytes_ / runs;
      run.book_count = (i + 1) * bytes_ / runs - run.first_book;
      run.begin = run.first_book * setup.dimension / bytes_;
      run.end = (run.first_book + run.book_count) * setup.dimension / bytes_;
    }
  }

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 400 * AdditiveBooks::kMostWords; }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    for (Run& run : runs_) {
      run.adopt(trainer_(rows.column_slice(run.begin, run.end),
                         {run.book_count, words_for(rows.rows)}, seed + run.first_book, context));
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put(static_cast<uint32_t>(runs_[0].books.words()));
    for (const Run& run : runs_) writer.put_array(run.books.vectors().values());
  }

  void load(ByteReader& reader) override {
    const auto words = reader.get<uint32_t>();
    ByteReader::expect(std::has_single_bit(words) && words <= AdditiveBooks::kMostWords);
    for (Run& run : runs_) {
      const size_t dimension = run.end - run.begin;
      ByteReader::expect(run.book_count * words * dimension <= reader.remaining() / sizeof(float));
      AdditiveBooks books(run.book_count, words, dimension);
      reader.get_array(books.vectors().values());
      run.adopt(std::move(books));
    }
  }

  CodeLayout layout() const override { return {static_cast<uint32_t>(bytes_), kWideBlockRows, 1}; }

  void encode(MatrixView rows, uint8_t* codes) const override {
    std::vector<uint8_t> indexes;
    for (const Run& run : runs_) {
      std::call_once(run.has_encoder, [&] { run.encoder = make_encoder(run.books, encoding_); });
      indexes.resize(rows.rows * run.book_count);
      run.encoder->encode(rows.column_slice(run.begin, run.end), indexes.data());
      for (size_t row = 0; row < rows.rows; ++row) {
        std::copy_n(&indexes[row * run.book_count], run.book_count,
                    codes + row * bytes_ + run.first_book);
      }
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    for (const Run& run : runs_) run.books.decode(code + run.first_book, out + run.begin);
  }

  size_t bytes_per_query() const override { return 256 * bytes_; }
  ScanKernel kernel() const override { return kernels().scan_pq8; }

  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    float* products = scratch;
    for (const Run& run : runs_) {
      const Table part = {.entries = query + run.begin};
      for (const PackedRows& book : run.packed) {
        kernels().floats.score(book.blocks(), book.block_count(), &part, 1, products, 256);
        std::fill(products + book.rows(), products + 256, 0);
        products += 256;
      }
    }
    const auto [centre, step, reach] =
        family<AdditiveKernels>().round_books(scratch, bytes_, entries);
    return {{entries, centre, step, -128 * static_cast<int32_t>(bytes_)},
            0.5F * step * static_cast<float>(bytes_) + 0x1p-19F * reach};
  }

  float product(std::span<const float> /*query*/, const float* scratch, const uint8_t* code,
                float* /*decoded*/) const override {
    float sum = 0;
    for (size_t book = 0; book < bytes_; ++book) sum += scratch[256 * book + code[book]];
    return sum;
  }

 private:
  // Some consecutive dimensions, and the books that code them.
  struct Run {
    size_t begin = 0;
    size_t end = 0;
    size_t first_book = 0;
    size_t book_count = 0;
    AdditiveBooks books;
    std::vector<PackedRows> packed;
    // Its tables can be far larger than the books, and a process that only searches needs none.
    mutable std::once_flag has_encoder;
    mutable std::unique_ptr<AdditiveEncoder> encoder;

    void adopt(AdditiveBooks trained) {
      books = std::move(trained);
      for (size_t book = 0; book < book_count; ++book) {
        packed.emplace_back(books.book(book), Precision::floats);
      }
    }
  };

  size_t bytes_;
  Encoding encoding_;
  BookTrainer trainer_;
  std::vector<Run> runs_;
};

void check_bytes(const PartSetup& setup, const char* name, size_t most) {
  if (setup.numbers[0] <= most) return;
  fail(ErrorCode::invalid_argument, name, setup.numbers[0], " has more books than the ", most,
       " that it can have for ", setup.dimension, " dimensions; use ", name, most,
       " or less, or PQ");
}

void check_full_books(const PartSetup& setup, const char* name, size_t most) {
  check_bytes(setup, name, std::min(most, kMostBookValues / setup.dimension));
}

Encoding checked_encoding(const PartSetup& setup, const char* name, Encoding usual) {
  if (setup.numbers.size() > 1) usual.width = setup.numbers[1];
  if (usual.width > Encoding::kMostWidth) {
    fail(ErrorCode::invalid_argument, "a beam is at most ", Encoding::kMostWidth, " wide, not ",
         usual.width, "; use ", name, setup.numbers[0], "_Beam", Encoding::kMostWidth, " or less");
  }
  return usual;
}

std::unique_ptr<Codec> fast_aq_towards(WordTarget target, const PartSetup& setup) {
  // Beyond one chain, every book needs a dimension, or a run could be left with none.
  check_bytes(setup, "FastAQ", std::clamp(setup.dimension, kChainBooks, kMostBooks));
  const Encoding encoding = checked_encoding(setup, "FastAQ", {Search::in_order, 4});
  return std::make_unique<Additive>(
      setup, ceil_div(setup.numbers[0], kChainBooks), encoding,
      [=](MatrixView rows, BookShape shape, uint64_t seed, const Context& context) {
        return train_hierarchy(rows, {shape, target, encoding.width}, seed, context);
      });
}

// `plan` lacks only its shape.
std::unique_ptr<Codec> alternating(const PartSetup& setup, const AlternationSetup& plan) {
  return std::make_unique<Additive>(
      setup, 1, plan.encoding,
      [plan](MatrixView rows, BookShape shape, uint64_t seed, const Context& context) {
        AlternationSetup shaped = plan;
        shaped.shape = shape;
        return train_by_alternation(rows, shaped, seed, context).books;
      });
}

std::unique_ptr<Codec> pyramid_aq_from(AlternationSetup::Start start, const PartSetup& setup) {
  check_full_books(setup, "PyramidAQ", Encoding::kMostTabledBooks);
  const Encoding encoding = checked_encoding(setup, "PyramidAQ", {Search::pyramid, 64});
  return alternating(setup, {{}, start, encoding, encoding, 30});
}

}  // namespace

std::unique_ptr<Codec> make_rvq(const PartSetup& setup) {
  check_full_books(setup, "RVQ", kMostBooks);
  const Encoding encoding = checked_encoding(setup, "RVQ", {Search::in_order, 1});
  return std::make_unique<Additive>(
      setup, 1, encoding,
      [encoding](MatrixView rows, BookShape shape, uint64_t seed, const Context& context) {
        return train_stages(rows, shape, encoding.width, seed, context);
      });
}

std::unique_ptr<Codec> make_fast_aq(const PartSetup& setup) {
  return fast_aq_towards(WordTarget::joint, setup);
}

std::unique_ptr<Codec> make_stagewise_fast_aq(const PartSetup& setup) {
  return fast_aq_towards(WordTarget::stage, setup);
}

std::unique_ptr<Codec> make_pyramid_aq(const PartSetup& setup) {
  return pyramid_aq_from(AlternationSetup::Start::product, setup);
}

std::unique_ptr<Codec> make_random_pyramid_aq(const PartSetup& setup) {
  return pyramid_aq_from(AlternationSetup::Start::random, setup);
}

std::unique_ptr<Codec> make_aq(const PartSetup& setup) {
  check_full_books(setup, "AQ", Encoding::kMostTabledBooks);
  const Encoding encoding = checked_encoding(setup, "AQ", {Search::any_order, 64});
  const Encoding training = {Search::any_order, std::min<size_t>(encoding.width, 16)};
  return alternating(setup, {{}, AlternationSetup::Start::stages, training, encoding, 10});
}

}  // namespace nearfield

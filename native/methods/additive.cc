// RVQ, Fast AQ and Pyramid AQ. Errors are those of the 10,000 queries, which training has not seen.
#include "methods/additive.h"

#include <set>

#include "additive/alternation.h"
#include "additive/hierarchy.h"
#include "index/distortion.h"
#include "math/distances.h"
#include "math/orthogonal.h"

namespace nearfield::methods {
namespace {

using Search = Encoding::Search;
using Start = AlternationSetup::Start;

constexpr Encoding kGreedy = {Search::in_order, 1};
constexpr Encoding kNarrowBeam = {Search::in_order, 4};
constexpr Encoding kPyramid = {Search::pyramid, 64};

// Returns the error.
double report_encoding(const std::string& name, const AdditiveBooks& books, Encoding encoding,
                       const Matrix& rows) {
  const std::unique_ptr<AdditiveEncoder> encoder = make_encoder(books, encoding);
  std::vector<uint8_t> codes(rows.rows() * books.books());
  const double start = cpu_seconds();
  const auto scored = static_cast<double>(encoder->encode(rows.view(), codes.data()));
  const auto count = static_cast<double>(rows.rows());
  report(name + ": rows encoded a CPU second", count / (cpu_seconds() - start));
  report(name + ": candidates scored a row", scored / count);
  const double error = mean_squared_norm(books.leftovers(rows.view(), codes, all_threads()).view());
  report(name + ": error", error);
  return error;
}

double product_error(const Split& split, size_t books) {
  return encoding_error(product_books(split.training.view(), {books, 256}, 1, all_threads()),
                        kGreedy, split.unseen.view(), all_threads());
}

void check_stages_and_rotation(Split split) {
  const AdditiveBooks books = train_stages(split.training.view(), {8, 256}, 1, 1, all_threads());
  double before = mean_squared_norm(split.training.view());
  double worst_ratio = 0;
  for (size_t count = 1; count <= 8; ++count) {
    AdditiveBooks first(count, 256, books.dimension());
    for (size_t book = 0; book < count; ++book) first.set_book(book, books.book(book));
    const double error = encoding_error(first, kGreedy, split.training.view(), all_threads());
    worst_ratio = std::max(worst_ratio, error / std::exchange(before, error));
  }
  at_most("RVQ8: training error after a stage over that before it, at worst", worst_ratio, 1);

  const double error = report_encoding("RVQ8", books, kGreedy, split.unseen);
  const double product = product_error(split, 8);
  Random random(1);
  const Matrix turn =
      random_orthonormal(books.dimension(), books.dimension(), random, all_threads());
  for (Matrix* rows : {&split.training, &split.unseen}) {
    *rows = multiply_rows(rows->view(), turn.view(), all_threads());
  }
  const double turned =
      encoding_error(train_stages(split.training.view(), {8, 256}, 1, 1, all_threads()), kGreedy,
                     split.unseen.view(), all_threads());
  const double turned_product = product_error(split, 8);
  at_most("RVQ8: change of error under a rotation", std::fabs(turned / error - 1), 0.03);
  at_least("PQ8: error after that rotation over before", turned_product / product, 1);
  at_most("RVQ8: error over PQ8's, both rotated", turned / turned_product, 0.9);
}

void check_distances(const Dataset& sift, const TestIndex& index) {
  const Scores scores = compare_with_decoded(sift, index);
  at_most(index.model.spec() + ": error of a distance", scores.worst_error, 1e-4);
  at_most(index.model.spec() + ": that of the best 100", scores.worst_rank_error, 1e-4);
}

void check_recovery(const Split& uncentred) {
  const MatrixView rows = uncentred.training.view();
  const AdditiveBooks trained = train_stages(rows, {4, 256}, 1, 1, all_threads());
  AdditiveBooks books = trained.copy();
  for (size_t book = 0; book < 4; ++book) books.set_book((book + 2) % 4, trained.book(book));
  at_least("Order search: whether it finds the first book",
           place_book(books, 0, rows, all_threads()) == 2 ? 1 : 0, 1);

  books.vectors() = pick_rows(trained.vectors().view(), Random(1).choose(1024, 1024));
  place_book(books, 0, rows, all_threads());
  std::set<std::vector<float>> words;
  for (const MatrixView book : {books.book(0), trained.book(0)}) {
    for (size_t i = 0; i < 256; ++i) words.emplace(book.row(i), book.row(i) + book.columns);
  }
  at_least("Exchange: share of the scattered first book that it regains",
           2 - static_cast<double>(words.size()) / 256, 0.9);
}

void check_chain(const Split& split) {
  const MatrixView rows = split.training.view();
  const BookShape shape = {4, 256};
  const auto error = [&](const AdditiveBooks& books, Encoding encoding) {
    return encoding_error(books, encoding, split.unseen.view(), all_threads());
  };
  const AdditiveBooks books =
      train_hierarchy(rows, {shape, WordTarget::joint, 4}, 1, all_threads());
  const double fast = report_encoding("FastAQ4", books, kNarrowBeam, split.unseen);
  at_most("FastAQ4: error over that with a beam of 1", fast / error(books, kGreedy), 1);
  AdditiveBooks reversed = books.copy();
  for (size_t book = 0; book < 4; ++book) reversed.set_book(3 - book, books.book(book));
  at_least("FastAQ4: error in reversed order over its own", error(reversed, kNarrowBeam) / fast,
           1.15);

  const AdditiveBooks stages = train_stages(rows, shape, 1, 1, all_threads());
  at_most("FastAQ4: error over RVQ4's", fast / error(stages, kGreedy), 0.98);
  at_most("FastAQ4: error over RVQ4's with a beam of 4", fast / error(stages, kNarrowBeam), 1.01);
  report("FastAQ4: error over RVQ4_Beam4's, which trains with the beam too",
         fast / error(train_stages(rows, shape, 4, 1, all_threads()), kNarrowBeam));
  report("FastAQ4: error over FastAQ4_Stage's",
         fast / error(train_hierarchy(rows, {shape, WordTarget::stage, 4}, 1, all_threads()),
                      kNarrowBeam));
  at_most("FastAQ4: error over PQ4's", fast / product_error(split, 4), 0.85);

  const AlternationSetup plan = {
      shape, Start::stages, {Search::any_order, 16}, {Search::any_order, 64}, 10};
  const double start = cpu_seconds();
  const AdditiveBooks reference = train_by_alternation(rows, plan, 1, all_threads()).books;
  report("AQ4: CPU seconds to train", cpu_seconds() - start);
  at_most("FastAQ4: error over AQ4's",
          fast / report_encoding("AQ4", reference, plan.encoding, split.unseen), 1.06);
}

// R@1 among 200,000 rows, as the books code them.
double recall_of_books(const Dataset& sift, const Split& split, const AdditiveBooks& books,
                       Encoding encoding) {
  Matrix rows = spread_floats(sift.base(), 200000);
  subtract_from_rows(rows, split.mean.data());
  const Rows queries = as_rows(split.unseen.view());
  const Exam exam(as_rows(rows.view()), queries, Metric::l2);
  const std::vector<uint8_t> codes = encode_rows(books, encoding, rows.view(), all_threads());
  for (size_t row = 0; row < rows.rows(); ++row) {
    books.decode(&codes[row * books.books()], rows.row(row));
  }
  return nearest_found({"Flat", as_rows(rows.view())}, queries, 1,
                       [&](size_t query) { return exam.nearest(query)[0]; });
}

void check_pyramid_gain(const Dataset& sift) {
  const Split split(sift);
  const double start = cpu_seconds();
  const MatrixView rows = split.training.view();
  const BookShape shape = {8, 256};
  const Alternated found =
      train_by_alternation(rows, {shape, Start::product, kPyramid, kPyramid, 10}, 1, all_threads());
  double worst_ratio = 0;
  for (size_t i = 1; i < found.errors.size(); ++i) {
    worst_ratio = std::max<double>(worst_ratio, found.errors[i] / found.errors[i - 1]);
  }
  const std::string name = "PyramidAQ8 after 10 rounds";
  report(name + ": CPU seconds to train", cpu_seconds() - start);
  at_most(name + ": training error after a round over before, at worst", worst_ratio, 1);
  const double error = report_encoding(name, found.books, kPyramid, split.unseen);
  at_most(name + ": error over that with lists of 1",
          error / report_encoding("Its books, lists of 1", found.books, {Search::pyramid, 1},
                                  split.unseen),
          1);
  report_encoding("Its books, a beam of 64 in any order", found.books, {Search::any_order, 64},
                  split.unseen);

  AdditiveBooks product = product_books(rows, shape, 1, all_threads());
  const std::vector<uint8_t> codes =
      encode_rows(product, kGreedy, split.unseen.view(), all_threads());
  const auto error_of_codes = [&] {
    return mean_squared_norm(product.leftovers(split.unseen.view(), codes, all_threads()).view());
  };
  at_most(name + ": error over PQ8's", error / error_of_codes(), 0.92);
  const double recall = recall_of_books(sift, split, found.books, kPyramid);
  report(name + ": R@1 among 200,000 rows", recall);
  at_least(name + ": that over PQ8's", recall / recall_of_books(sift, split, product, kGreedy),
           1.1);
  refit_books(product, rows, encode_rows(product, kGreedy, rows, all_threads()), all_threads());
  at_most(name + ": error over that of PQ8's codes with refitted books", error / error_of_codes(),
          0.97);
}

void check_pyramid_shift(const Dataset& sift) {
  Matrix rows = spread_floats(sift.base(), 20000);
  Matrix unseen = spread_floats(sift.queries(), sift.queries().count);
  const auto error = [&] {
    return unseen_error({"PyramidAQ4", as_rows(rows.view()), {.threads = available_threads()}},
                        as_rows(unseen.view()));
  };
  const double plain = error();
  for (Matrix* shifted : {&rows, &unseen}) {
    for (float& value : shifted->values()) value += 100;
  }
  at_most("PyramidAQ4, 20,000 rows: change of error under a shift", std::fabs(error() / plain - 1),
          0.02);
}

}  // namespace

Matrix spread_floats(const Rows& base, size_t count) {
  Matrix rows(std::min(count, base.count), base.dimension);
  for (size_t i = 0; i < rows.rows(); ++i) {
    const size_t row = i * base.count / rows.rows();
    widen(base.slice(row, row + 1), rows.row(i));
  }
  return rows;
}

Split::Split(const Dataset& data, bool centres)
    : training(spread_floats(data.base(), kTrainingRows)),
      unseen(spread_floats(data.queries(), data.queries().count)),
      mean(column_means(training.view())) {
  if (!centres) return;
  subtract_from_rows(training, mean.data());
  subtract_from_rows(unseen, mean.data());
}

TestIndex timed_index(const std::string& spec, const Rows& base) {
  const Matrix sample = spread_floats(base, kTrainingRows);
  const double start = cpu_seconds();
  TestIndex index(spec, base.slice(0, 1),
                  {.threads = available_threads(), .sample = as_rows(sample.view())});
  const double trained = cpu_seconds();
  index.segment_files = index.encode(base, {.threads = available_threads()});
  index.segments = index.open(index.segment_files);
  report(spec + ": CPU seconds to train", trained - start);
  report(spec + ": rows built a CPU second",
         static_cast<double>(base.count) / (cpu_seconds() - trained));
  return index;
}

double unseen_error(const TestIndex& index, const Rows& unseen) {
  return distortion(index.model, unseen, all_threads());
}

double nearest_found(const TestIndex& index, const Rows& queries, size_t k,
                     const std::function<uint64_t(size_t)>& nearest, const SearchParams& params) {
  const Hits hits = search(index.model, index.segments, {queries, k, false, params}, all_threads());
  double found = 0;
  for (size_t i = 0; i < hits.ids.numbers.size(); ++i) {
    found += hits.ids.numbers[i] == nearest(i / k) ? 1 : 0;
  }
  return found / static_cast<double>(queries.count);
}

void check_rvq(const Dataset& sift) {
  check_stages_and_rotation(Split(sift));
  const auto recall = [&](const TestIndex& index, const SearchParams& params = {}) {
    const auto nearest = [&](size_t query) { return sift.nearest(query); };
    const double start = cpu_seconds();
    const double found = nearest_found(index, sift.queries().slice(0, 4000), 100, nearest, params);
    report(index.model.spec() + ": queries a CPU second, k = 100", 4000 / (cpu_seconds() - start));
    report(index.model.spec() + ": R@100", found);
    return found;
  };
  const TestIndex flat = timed_index("RVQ8", sift.base());
  check_distances(sift, flat);
  const double flat_recall = recall(flat);
  at_least("RVQ8: R@100 less PQ8's", flat_recall - recall(timed_index("PQ8", sift.base())), -0.005);
  recall(timed_index("PQ12", sift.base()));

  for (const auto& [spec, cells] : {std::pair("IVFRVQ1,RVQ8", 8), std::pair("IVFRVQ2,RVQ8", 512)}) {
    const TestIndex index = timed_index(spec, sift.base());
    check_distances(sift, index);
    const SearchParams params = {{"nprobe", cells}};
    const std::string name = concat(spec, ", ", cells, " cells");
    at_least(name + ": R@100 over RVQ8's", recall(index, params) / flat_recall, 0.93);
    at_most(name + ": share of rows scanned",
            shortlist_of(sift, index, params).codes / static_cast<double>(sift.base().count), 0.06);
  }
}

void check_fast_aq(const Dataset& sift) {
  check_recovery(Split(sift, false));
  check_chain(Split(sift));
  const Matrix rows = spread_floats(sift.base(), kTrainingRows);
  const auto error = [&](const char* spec) {
    return unseen_error(timed_index(spec, as_rows(rows.view())), sift.queries());
  };
  const double product_form = error("OPQ2,FastAQ8");
  at_most("OPQ2,FastAQ8: error over OPQ8,PQ8's", product_form / error("OPQ8,PQ8"), 1);
}

void check_pyramid_aq(const Dataset& sift, const std::string& glove_folder) {
  check_pyramid_gain(sift);
  check_pyramid_shift(sift);
  const Matrix words = spread_sample(read_floats(glove_folder + "/base.fvecs").view(), 20000);
  const Matrix unseen = read_floats(glove_folder + "/query.fvecs");
  for (const std::string spec : {"PyramidAQ4", "OPQ4,PyramidAQ4", "OPQ4,PQ4"}) {
    report(spec + ", 20,000 rows of GloVe: error",
           unseen_error({spec, as_rows(words.view()), {.threads = available_threads()}},
                        as_rows(unseen.view())));
  }
}

}  // namespace nearfield::methods

#include "segment/segment.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/random.h"
#include "filter/filter.h"
#include "index/merge.h"
#include "segment/id_lookup.h"
#include "segment/read_rows.h"
#include "testing/fuzzing.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::segment_test {
namespace {

constexpr size_t kRows = 40;
constexpr size_t kVersionOffset = 8;

// Small enough to damage every byte of.
class SmallSegment : public testing::Test {
 protected:
  SmallSegment() {
    for (size_t row = 0; row < kRows; ++row) text_ids_.push_back({0, concat("id", row)});
    // Every tag in turn. The text is a string, and also a list of one.
    for (size_t row = 0; row < kRows; ++row) {
      column_.tags.push_back(row % 6);
      column_.values.push_back(row % 6 >= 4 ? uint64_t{6} << 32 : row % 2);
    }
  }

  Rows rows() const { return as_rows(sample_.view()).slice(0, kRows); }
  TestIndex build(const char* spec, Metric metric = Metric::l2) const {
    return {spec,
            rows(),
            {.metric = metric,
             .ids = text_ids_.view(),
             .sample = as_rows(sample_.view()),
             .attributes = attributes_}};
  }

  // Reads all that a damaged segment lets be read. It may refuse, but only as data loss.
  void use_damaged(const Model& model, const SegmentSet& segments) const {
    const auto attempt = [](const std::function<void()>& action) {
      const Error error = error_of(action);
      EXPECT_TRUE(error.code() == ErrorCode::data_loss || mentions(error, "nothing was thrown"))
          << error.what();
    };
    for (const bool exact : {false, true}) {
      // Seven queries are scanned by another path than one.
      for (const size_t queries : {1, 7}) {
        const SearchRequest request = {rows().slice(0, queries), 3, exact, {{"k_factor", 2}}};
        attempt([&] { search(model, segments, request, test_context()); });
      }
    }
    attempt([&] { find_rows(segments, {}, text_ids_.view(), test_context()); });
    attempt([&] { rows_after(segments, {}, Id{0, "id17"}, kRows, test_context()); });
    for (const Filter::Kind kind : {Filter::Kind::in, Filter::Kind::less, Filter::Kind::contains}) {
      for (const FilterValue& value : {FilterValue(0.5), FilterValue(std::string("ab"))}) {
        SegmentSet filtered = segments;
        attempt([&] { apply_filter(filtered, {kind, {}, "a", {value}}, test_context()); });
      }
    }
    attempt([&] { copy_rows(live_rows(segments, 0, kRows), segments); });
    attempt([&] { segments.hide_replaced(std::vector<uint32_t>{0}, test_context()); });
  }

  void flip_every_byte(const TestIndex& index) const {
    SCOPED_TRACE(index.model.spec());
    for (size_t byte = 0; byte < index.segment_files[0].size(); ++byte) {
      File file = index.segment_files[0];
      // In a float's last byte, the first of these makes it huge or NaN.
      file[byte] ^= byte % 8 < 4 ? 0x40 : 0xff;
      const Error error = error_of([&] {
        const SegmentSet segments = index.open({file});
        use_damaged(index.model, segments);
        segments.members()[0].segment->file().verify(test_context());
      });
      const bool is_version = byte / 4 == kVersionOffset / 4;
      ASSERT_EQ(error.code(), is_version ? ErrorCode::failed_precondition : ErrorCode::data_loss)
          << "byte " << byte << ": " << error.what();
    }
  }

  Matrix sample_ = normal_rows(256, 5, 1);
  IdList text_ids_ = {true, {}, {}};
  AttributeCopy column_ = {"a", {}, {}, {2, 0, 0, 0, 'a', 'b'}};
  AttributeColumns attributes_;
};

TEST_F(SmallSegment, AnyFlippedByteIsCaughtAndCrashesNoSearch) {
  flip_every_byte(build("Flat", Metric::cosine));
  flip_every_byte(build("IVF4,SQ8,RFlat"));
  flip_every_byte(build("IVF4,PQ2"));
  flip_every_byte(build("PQ4x4fs,Refine(SQfp16)"));
  flip_every_byte(build("RR,IVF4,SQfp16", Metric::ip));
}

TEST_F(SmallSegment, DamagedAttributesCrashNoFilterAndNoCopy) {
  attributes_ = {column_.view()};
  flip_every_byte(build("Flat"));
}

TEST_F(SmallSegment, AttributesAreNotHot) {
  const size_t without = build("IVF4,SQ8").segments.members()[0].segment->hot_bytes();
  attributes_ = {column_.view()};
  EXPECT_EQ(build("IVF4,SQ8").segments.members()[0].segment->hot_bytes(), without);
}

TEST_F(SmallSegment, MalformedAttributesAreRefusedBeforeTheyAreStored) {
  std::vector<AttributeCopy> bad(3, column_);
  bad[0].tags.pop_back();
  bad[1].tags[0] = 6;
  bad[2].values[4] += 1;
  for (const AttributeColumns& columns : {AttributeColumns{bad[0].view()},
                                          {bad[1].view()},
                                          {bad[2].view()},
                                          {column_.view(), column_.view()}}) {
    attributes_ = columns;
    EXPECT_EQ(error_of([&] { build("Flat"); }).code(), ErrorCode::invalid_argument);
  }
}

TEST_F(SmallSegment, AnyFlippedByteOfAModelIsCaughtWhenItIsLoaded) {
  const File intact = build("PCA3,IVF4,SQ8,Refine(SQ4)").model_file;
  for (size_t byte = 0; byte < intact.size(); ++byte) {
    File file = intact;
    file[byte] ^= 1 << byte % 8;
    const ErrorCode code = error_of([&] { Model::load(file, test_context()); }).code();
    ASSERT_TRUE(code == ErrorCode::data_loss || code == ErrorCode::failed_precondition) << byte;
  }
}

TEST_F(SmallSegment, AFileOfAnyOtherLengthIsRefused) {
  const TestIndex index = build("IVF4,SQ8");
  const size_t length = index.segment_files[0].size();
  for (size_t other = 0; other <= length + 64; ++other) {
    if (other == length) continue;
    File file = index.segment_files[0];
    file.resize(other);
    ASSERT_EQ(error_of([&] { index.open({file}); }).code(), ErrorCode::data_loss) << other;
  }
}

TEST_F(SmallSegment, AnUnknownVersionIsNamed) {
  TestIndex index = build("Flat");
  index.segment_files[0][kVersionOffset] = 99;
  const Error error = error_of([&] { index.open(index.segment_files); });
  EXPECT_EQ(error.code(), ErrorCode::failed_precondition);
  EXPECT_TRUE(mentions(error, "format version 99")) << error.what();
}

TEST_F(SmallSegment, AnotherModelsSegmentOrAModelFileIsRefused) {
  const TestIndex index = build("IVF4,SQ8");
  sample_.row(100)[0] += 1;
  const TestIndex other = build("IVF4,SQ8");
  EXPECT_TRUE(mentions(error_of([&] { index.open(other.segment_files); }), "another model"));
  EXPECT_TRUE(mentions(error_of([&] { index.open({index.model_file}); }), "does not start with"));
}

TEST_F(SmallSegment, MergingDoesNotPutDamageUnderAFreshChecksum) {
  TestIndex index = build("IVF4,SQ8");
  index.segment_files[0].back() ^= 1;
  const std::vector<Bytes> inputs = {index.segment_files[0]};
  const auto merge = [&] { merge_segments(index.model, inputs, test_context()); };
  EXPECT_EQ(error_of(merge).code(), ErrorCode::data_loss);
  const auto compact = [&] {
    merge_live_rows(index.model, index.open(index.segment_files), {0, 4}, test_context());
  };
  EXPECT_EQ(error_of(compact).code(), ErrorCode::data_loss);
}

TEST_F(SmallSegment, EveryIdLeadsToItsOwnVector) {
  const TestIndex index = build("IVF4,SQ8");
  text_ids_.push_back({0, "id"});
  const std::vector<RowRef> found = find_rows(index.segments, {}, text_ids_.view(), test_context());
  EXPECT_TRUE(std::ranges::equal(copy_rows(found, index.segments).vectors.span(),
                                 Bytes(rows().data, kRows * rows().row_bytes())));
}

TEST_F(SmallSegment, OfRowsThatShareAnIdOnlyTheLastWrittenStaysLive) {
  const TestIndex index = build("IVF4,SQ8");
  const auto written = [&](const std::vector<uint64_t>& ids, size_t first_row) {
    const Rows share = rows().slice(first_row, first_row + ids.size());
    return index.encode(share, {.ids = Ids{false, ids, {}}})[0];
  };
  // The newer segment comes first, and each repeats an id within itself.
  const SegmentSet all = index.open({written({7, 9, 9}, 10), written({7, 8, 8, 8, 6}, 0)});
  const std::vector<RowMask> masks = all.hide_replaced(std::vector<uint32_t>{2, 1}, test_context());
  SegmentSet live;
  for (size_t i = 0; i < masks.size(); ++i) live.add(all.members()[i].segment, masks[i]);

  const Hits hits = search(index.model, live, {rows(), 10, true, {}}, test_context());
  ASSERT_EQ(hits.offsets[1], 4U);
  for (const auto& [id, row] : {std::pair<uint64_t, size_t>(6, 4), {7, 10}, {8, 3}, {9, 12}}) {
    EXPECT_EQ(hits.ids.numbers[hits.offsets[row]], id);
    EXPECT_EQ(hits.distances[hits.offsets[row]], 0);
  }
}

TEST(Fuzzing, DamagedSegmentsModelsAndSpecsAreRefusedOrHarmless) {
  Random random(1);
  constexpr size_t kScripts = 1500;
  size_t accepted = 0;
  for (size_t run = 0; run < kScripts; ++run) {
    std::vector<uint8_t> script(6 + random.below(16));
    for (uint8_t& byte : script) byte = random.below(4) == 0 ? 0xff : random.below(256);
    script[0] = static_cast<uint8_t>(run);
    SCOPED_TRACE(testing::PrintToString(script));
    accepted += run_fuzz_script(script) ? 1 : 0;
  }
  // Most damage must get past the first checks, or nothing else would be tried.
  EXPECT_GT(accepted, kScripts / 4);
  EXPECT_LT(accepted, kScripts * 3 / 4);
}

}  // namespace
}  // namespace nearfield::segment_test

#include "index/spec.h"

#include <gtest/gtest.h>

#include <string>

#include "testing/support.h"

namespace nearfield::spec_test {
namespace {

std::string resolved(const std::string& spec, size_t dimension = 128) {
  return make_parts(spec, dimension, Metric::l2).spec;
}

Error refusal_of(const std::string& spec, size_t dimension = 128) {
  Error error = error_of([&] { resolved(spec, dimension); });
  EXPECT_EQ(error.code(), ErrorCode::invalid_argument) << spec;
  return error;
}

TEST(Spec, IsResolvedToOneSpelling) {
  EXPECT_EQ(resolved("IVF1024,PQ16"), "IVF1024,PQ16");
  EXPECT_EQ(resolved(" opq16_64 , ivf0100, pq32X4FS, rflat"), "OPQ16_64,IVF100,PQ32x4fs,RFlat");
  EXPECT_EQ(resolved("sq4,refine(sqFP16)"), "SQ4,Refine(SQfp16)");
  EXPECT_EQ(resolved("IVF8"), "IVF8,Flat");
  EXPECT_EQ(resolved("PCA64,RFlat"), "PCA64,Flat,RFlat");
}

TEST(Spec, CodesHaveTheSizesThatFaissGivesTheSameNames) {
  const std::pair<const char*, uint32_t> sizes[] = {
      {"Flat", 512},  {"SQfp16", 256}, {"SQ8", 128},     {"SQ4", 64},       {"PQ16", 16},
      {"PQ16x8", 16}, {"PQ16x4", 8},   {"PQ64x4fs", 32}, {"PCA32,SQ8", 32}, {"OPQ8_64,SQ4", 32}};
  for (const auto& [spec, bytes] : sizes) {
    EXPECT_EQ(make_parts(spec, 128, Metric::l2).codec->layout().code_bytes, bytes) << spec;
  }
  EXPECT_EQ(make_parts("ITQ64,LSH", 128, Metric::l2).codec->layout().code_bytes, 8U);
  EXPECT_EQ(make_parts("LSH256rt", 128, Metric::l2).codec->layout().code_bytes, 32U);
  EXPECT_EQ(make_parts("PCA32,SQ4,Refine(SQ8)", 128, Metric::l2).refiner->code_bytes(), 128U);
}

TEST(Spec, AnUnknownPartIsRefusedWithExamplesThatAllParse) {
  const Error error = refusal_of("IVF8,Annoy");
  EXPECT_TRUE(mentions(error, "there is no part \"Annoy\"")) << error.what();
  for (const PartEntry& entry : part_table()) {
    const std::string example(entry.example);
    if (example.empty()) continue;
    EXPECT_TRUE(mentions(error, example));
    const bool refines = std::holds_alternative<Factory<Refiner>>(entry.make);
    EXPECT_NO_THROW(resolved(refines ? "PQ8," + example : example));
  }
}

TEST(Spec, AWrongCombinationIsRefusedWithTheReasonAndTheNearestThatWorks) {
  struct Case {
    const char* spec;
    const char* reason;
    const char* nearest;
  };
  const Case cases[] = {
      {"PQ16,IVF100", "the partitioner goes before the codec", "IVF100,PQ16"},
      {"IVF100,OPQ16,PQ16", "the transform goes before the partitioner", "OPQ16,IVF100,PQ16"},
      {"RFlat,SQ8", "the codec goes before the refiner", "SQ8,RFlat"},
      {"IVF10,IVF20,SQ8", "only one partitioner", "IVF10,SQ8"},
      {"PQ16,SQ8", "only one codec", "PQ16,Refine(SQ8)"},
      {"PQ16,Flat", "only one codec", "PQ16,Refine(Flat)"},
      {"IVF100,HNSW32,SQ8", "cells or a graph of rows", "IVF100,SQ8"},
      {"LMDiskANN64,Flat", "must be PQ or SQ", "LMDiskANN64,PQ32"},
      {"LMDiskANN64,RFlat", "nothing to refine", "LMDiskANN64,PQ32"},
      {"IVF100,Flat,RFlat", "nothing to refine", "IVF100,Flat"}};
  for (const Case& test : cases) {
    const Error error = refusal_of(test.spec);
    EXPECT_TRUE(mentions(error, test.reason)) << error.what();
    EXPECT_TRUE(mentions(error, concat("use \"", test.nearest, "\""))) << error.what();
  }
}

TEST(Spec, EverySuggestionForAnyThreePartsParses) {
  const char* const names[] = {"RR",  "PCA8", "IVF4",  "HNSW4",      "Flat",
                               "SQ8", "PQ4",  "RFlat", "Refine(SQ4)"};
  constexpr size_t kNames = std::size(names);
  for (size_t i = 0; i < kNames * kNames * kNames; ++i) {
    const std::string spec =
        concat(names[i % kNames], ",", names[i / kNames % kNames], ",", names[i / kNames / kNames]);
    const Error error = error_of([&] { resolved(spec); });
    if (mentions(error, "nothing was thrown")) continue;
    const std::string message = error.what();
    const size_t start = message.find("use \"");
    ASSERT_NE(start, std::string::npos) << message;
    const std::string suggestion = message.substr(start + 5, message.size() - start - 6);
    EXPECT_EQ(resolved(suggestion), suggestion) << message;
  }
}

TEST(Spec, APartThatDoesNotFitIsRefusedWithOneThatDoes) {
  struct Case {
    const char* spec;
    size_t dimension;
    const char* advice;
  };
  const Case cases[] = {{"PCA200", 128, "PCA128"},
                        {"PCAR200", 128, "PCAR128"},
                        {"ITQ200", 128, "ITQ128"},
                        {"LSH200", 128, "LSH200r"},
                        {"GivensOPQ8_Steepest", 2000, "GivensOPQ8"},
                        {"RR200", 128, "RR128"},
                        {"PQ256", 128, "PQ128"},
                        {"PQ256x4fs", 128, "PQ128x4fs"},
                        {"PCA32,PQ100", 128, "PQ32"},
                        {"IVF99999999", 128, "IVF16777216"},
                        {"IVF99999999_HNSW32", 128, "IVF16777216"},
                        {"IMI2x16", 128, "IMI2x15"},
                        {"IMI2x4", 5000, "PCA1024"},
                        {"RR", 5000, "PCAR1024"}};
  for (const Case& test : cases) {
    const Error error = refusal_of(test.spec, test.dimension);
    EXPECT_TRUE(mentions(error, test.advice)) << error.what();
    EXPECT_NO_THROW(resolved(test.advice, test.dimension));
  }
}

TEST(Spec, ImpossibleListsAndGraphsAreRefusedWithTheLimit) {
  EXPECT_TRUE(mentions(refusal_of("VLQ1024x2000"), "at most 1024 lists, not 2000; use x64"));
  EXPECT_TRUE(mentions(refusal_of("GroupedIVF16777216x256"), "at most 128 lists"));
  EXPECT_TRUE(mentions(refusal_of("IVF64_HNSW1"), "from 2 to 128 links, not 1"));
  EXPECT_TRUE(mentions(refusal_of("HNSW500"), "from 2 to 128 links, not 500; use HNSW32"));
  EXPECT_TRUE(mentions(refusal_of("Bridge1"), "from 2 to 128 links, not 1; use Bridge20"));
  EXPECT_TRUE(mentions(refusal_of("LMDiskANN999"), "from 4 to 256 links, not 999"));
  EXPECT_TRUE(mentions(refusal_of("IMI2x4", 1), "not 1; use IVF"));
}

TEST(Spec, ADecoderIsRefusedWhereItCannotWork) {
  EXPECT_TRUE(mentions(refusal_of("SQ8,Refine(AdditiveDecoder)"), "codes of PQ or LSH"));
  EXPECT_TRUE(mentions(refusal_of("LeanVec32,PQ8,Refine(NeuralDecoder)"), "use PCAR32"));
  EXPECT_TRUE(mentions(refusal_of("PQ8,Refine(NeuralDecoder)", 5000), "at most 4096"));
  EXPECT_TRUE(mentions(refusal_of("PQ512,Refine(AdditiveDecoder)", 4096), "use PQ64 or less"));
  EXPECT_TRUE(
      mentions(error_of([] { make_parts("PQ8,Refine(NeuralDecoder_Triplet)", 8, Metric::ip); }),
               "use Refine(NeuralDecoder)"));
}

TEST(Spec, MalformedTextIsRefused) {
  for (const char* spec : {"", ",", "IVF8,", "IVF", "IVF0", "IVF-1", "IVF99999999999", "OPQ4_0",
                           "PQ8x5", "SQ8,Refine(", "SQ8,Refine()", "SQ8,Refine(IVF8)",
                           "SQ8,Refine(PQ0)", "SQ8,Refine(Refine(SQ8))", "SQ8\n", "Fl\xc3\xa4t"}) {
    EXPECT_FALSE(mentions(refusal_of(spec), "\n"));
  }
  EXPECT_TRUE(mentions(refusal_of(std::string(300, 'R')), "at most 256"));
}

}  // namespace
}  // namespace nearfield::spec_test

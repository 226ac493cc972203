#include "index/part_table.h"

#include "codec/additive.h"
#include "codec/ads.h"
#include "codec/floats.h"
#include "codec/lsh.h"
#include "codec/lvq.h"
#include "codec/nvq.h"
#include "codec/pq.h"
#include "codec/rabitq.h"
#include "codec/spq.h"
#include "codec/sq.h"
#include "codec/vaq.h"
#include "codec/xfbq.h"
#include "graph/bridge_index.h"
#include "graph/hnsw_index.h"
#include "graph/lm_diskann.h"
#include "partition/bridge_ivf.h"
#include "partition/grouped_ivf.h"
#include "partition/hnsw_ivf.h"
#include "partition/imi.h"
#include "partition/ivf.h"
#include "partition/residual_ivf.h"
#include "partition/vlq.h"
#include "refine/decoder_refiner.h"
#include "refine/original_refiner.h"
#include "transform/givens_opq.h"
#include "transform/itq.h"
#include "transform/leanvec.h"
#include "transform/opq.h"
#include "transform/pca.h"
#include "transform/random_rotation.h"
#include "tree/garlic.h"
#include "tree/group_testing.h"
#include "tree/ktree.h"
#include "tree/mrpt.h"
#include "tree/snn.h"

namespace nearfield {

std::span<const PartEntry> part_table() {
  static constexpr PartEntry kParts[] = {
      {"OPQ#", make_opq, "OPQ16"},
      {"OPQ#_#", make_opq, "OPQ16_64"},
      {"GivensOPQ#", make_givens_opq, "GivensOPQ16"},
      {"GivensOPQ#_Random", make_random_givens_opq, ""},
      {"GivensOPQ#_Steepest", make_steepest_givens_opq, ""},
      {"PCA#", make_pca, "PCA64"},
      {"PCAR#", make_rotated_pca, "PCAR64"},
      {"RR", make_random_rotation, "RR"},
      {"RR#", make_random_rotation, ""},
      {"ITQ#", make_itq, "ITQ64"},
      {"ITQ", make_itq, ""},
      {"LeanVec#", make_leanvec, "LeanVec96"},
      {"LeanVec#_Eigen", make_eigenvector_leanvec, ""},
      {"LeanVec#_FW", make_frank_wolfe_leanvec, ""},

      {"IVF#", make_ivf, "IVF1024"},
      {"IVF#_HNSW#", make_hnsw_ivf, "IVF65536_HNSW32"},
      {"IVF#_HNSW", make_hnsw_ivf, ""},
      {"IVF#_Bridge", make_bridge_ivf, "IVF65536_Bridge"},
      {"IVF#_Bridge#", make_bridge_ivf, ""},
      {"IMI2x#", make_imi, "IMI2x10"},
      {"IVFRVQ#", make_residual_ivf, "IVFRVQ2"},
      {"IVFRVQ#_#", make_residual_ivf, ""},
      {"GroupedIVF#x#", make_grouped_ivf, "GroupedIVF1024x64"},
      {"GroupedIVF#x#_Nfloat", make_grouped_ivf_with_float_terms, ""},
      {"GroupedIVF#x#_Nerror", make_grouped_ivf_with_errors, ""},
      {"VLQ#x#", make_vlq, "VLQ1024x32"},
      {"VLQ#x#_HNSW#", make_vlq, ""},
      {"VLQ#x#_Lines", make_vlq_of_lines, ""},

      {"HNSW#", make_hnsw, "HNSW32"},
      {"HNSW", make_hnsw, ""},
      {"Bridge#", make_bridge, "Bridge20"},
      {"LMDiskANN#", make_lm_diskann, "LMDiskANN64"},

      {"Garlic#", make_garlic, "Garlic64"},
      {"MRPT#", make_mrpt, "MRPT100"},
      {"MRPT#x#", make_mrpt, ""},
      {"MRPT#_Dense", make_dense_mrpt, ""},
      {"MRPT#x#_Dense", make_dense_mrpt, ""},
      {"KTree", make_ktree, "KTree"},
      {"KTree#", make_ktree, ""},
      {"KTree_NoKernel", make_ktree_without_kernel, ""},
      {"KTree#_NoKernel", make_ktree_without_kernel, ""},
      {"KTree_NoPCA", make_ktree_without_pca, ""},
      {"KTree#_NoPCA", make_ktree_without_pca, ""},
      {"KTree_NoDFT", make_ktree_without_dft, ""},
      {"KTree#_NoDFT", make_ktree_without_dft, ""},
      {"SNN", make_snn, "SNN"},
      {"GroupTest", make_group_test, "GroupTest"},
      {"GroupTest#", make_group_test, ""},
      {"GroupTest_Sum", make_sum_group_test, ""},
      {"GroupTest#_Sum", make_sum_group_test, ""},
      {"GroupTest_Max", make_max_group_test, ""},
      {"GroupTest#_Max", make_max_group_test, ""},

      {"Flat", make_flat, "Flat"},
      {"SQfp16", make_fp16, "SQfp16"},
      {"SQ8", make_sq8, "SQ8"},
      {"SQ4", make_sq4, "SQ4"},
      {"RaBitQ", make_rabitq, "RaBitQ"},
      {"RaBitQ#", make_rabitq, ""},
      {"VAQ#", make_vaq, "VAQ8"},
      {"VAQ#x#", make_vaq, ""},
      {"VAQ#x#_#", make_vaq, ""},
      {"VAQ#x#_ILP", make_programmed_vaq, ""},
      {"VAQ#x#_Clustered", make_clustered_vaq, ""},
      {"VAQ#x#_Clustered_ILP", make_clustered_programmed_vaq, ""},
      {"NVQ#", make_nvq, "NVQ8"},
      {"NVQ#x#", make_nvq, ""},
      {"NVQ#_NQT", make_nqt_nvq, ""},
      {"NVQ#x#_NQT", make_nqt_nvq, ""},
      {"NVQ#_Kumaraswamy", make_kumaraswamy_nvq, ""},
      {"NVQ#x#_Kumaraswamy", make_kumaraswamy_nvq, ""},
      {"LSH", make_lsh, "LSH"},
      {"LSH#", make_lsh, ""},
      {"LSHt", make_median_lsh, ""},
      {"LSH#t", make_median_lsh, ""},
      {"LSHr", make_rotated_lsh, ""},
      {"LSH#r", make_rotated_lsh, ""},
      {"LSHrt", make_rotated_median_lsh, ""},
      {"LSH#rt", make_rotated_median_lsh, ""},
      {"LVQ#", make_lvq, "LVQ8"},
      {"LVQ#x#", make_lvq, "LVQ4x8"},
      {"PQ#", make_pq8, "PQ16"},
      {"PQ#x4fs", make_pq4, "PQ64x4fs"},
      {"RVQ#", make_rvq, "RVQ4"},
      {"RVQ#_Beam#", make_rvq, ""},
      {"FastAQ#", make_fast_aq, "FastAQ8"},
      {"FastAQ#_Beam#", make_fast_aq, ""},
      {"FastAQ#_Stage", make_stagewise_fast_aq, ""},
      {"PyramidAQ#", make_pyramid_aq, "PyramidAQ8"},
      {"PyramidAQ#_Beam#", make_pyramid_aq, ""},
      {"PyramidAQ#_Random", make_random_pyramid_aq, ""},
      {"AQ#", make_aq, "AQ4"},
      {"AQ#_Beam#", make_aq, ""},
      {"SPQ#", make_spq, "SPQ4"},
      {"SPQ#x#", make_spq, ""},
      {"SPQ#_int8", make_byte_spq, ""},
      {"SPQ#x#_int8", make_byte_spq, ""},
      {"SPQ#_Nerror", make_spq_with_errors, ""},
      {"SPQ#x#_Nerror", make_spq_with_errors, ""},
      {"SPQ#_int8_Nerror", make_byte_spq_with_errors, ""},
      {"SPQ#x#_int8_Nerror", make_byte_spq_with_errors, ""},
      {"XFBQ", make_xfbq, "XFBQ"},
      {"XFBQ#x#", make_xfbq, ""},
      {"ADS", make_ads, "ADS"},
      {"ADS_Plain", make_plain_ads, ""},
      // Faiss's spellings for choices that do not arise here.
      {"PQ#np", make_pq8, ""},
      {"PQ#x8", make_pq8, ""},
      {"PQ#x8np", make_pq8, ""},
      {"PQ#x4", make_pq4, ""},
      {"PQ#x4fsr", make_pq4, ""},
      {"RaBitQfs", make_rabitq, ""},
      {"RaBitQfs#", make_rabitq, ""},
      {"RaBitQfs_#", make_one_bit_rabitq, ""},
      {"RaBitQfs#_#", make_rabitq, ""},

      {"RFlat", make_original_refiner, "RFlat"},
      {"Refine(Flat)", make_original_refiner, ""},
      {"Refine(AdditiveDecoder)", make_additive_decoder, "Refine(AdditiveDecoder)"},
      {"Refine(NeuralDecoder)", make_neural_decoder, "Refine(NeuralDecoder)"},
      {"Refine(NeuralDecoder_Triplet)", make_triplet_decoder, ""},
  };
  return kParts;
}

}  // namespace nearfield

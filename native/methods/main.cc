// The methods' acceptance checks, on real data. They look inside the indexes, which is why they are
// not in load-tests/. `npm run bench:methods` runs this.
#include <functional>
#include <iostream>
#include <map>
#include <span>

#include "methods/additive.h"
#include "methods/scan_bounds.h"
#include "methods/support.h"

int main(int count, char** arguments) {
  using namespace nearfield::methods;
  try {
    if (count == 3 && arguments[1] == std::string("footprint")) {
      print_footprint(arguments[2]);
      return 0;
    }
    if (count == 2 && arguments[1] == std::string("scan-bounds")) {
      print_scan_bounds();
      return 0;
    }
    if (count < 4) {
      std::cerr << "give the folders of photo-sift and fashion-mnist, and the methods to check\n";
      return 2;
    }
    const Dataset sift(arguments[1]);
    const Dataset fashion(arguments[2]);
    // load-tests/src/commands/methods.ts has the same names.
    const std::map<std::string, std::function<void()>> checks = {
        {"snn", [&] { check_snn(sift, fashion); }},
        {"group-testing",
         [&] { check_group_testing(sift, fashion, std::string(arguments[2]) + "/../glove"); }},
        {"vlq", [&] { check_vlq(sift); }},
        {"imi", [&] { check_imi(sift, fashion); }},
        {"grouped-ivf", [&] { check_grouped_ivf(sift); }},
        {"nn-descent", [&] { check_nn_descent(sift, fashion); }},
        {"subspaces", [&] { check_subspaces(sift); }},
        {"givens", [&] { check_givens(sift); }},
        {"decoders", [&] { check_decoders(sift); }},
        {"bridge", [&] { check_bridge(sift); }},
        {"lm-diskann", [&] { check_lm_diskann(sift); }},
        {"ktree", [&] { check_ktree(sift, fashion, std::string(arguments[2]) + "/../glove"); }},
        {"mrpt", [&] { check_mrpt(sift, fashion); }},
        {"vaq", [&] { check_vaq(sift, fashion, std::string(arguments[2]) + "/../glove"); }},
        {"nvq", [&] { check_nvq(std::string(arguments[2]) + "/../sentences-12k"); }},
        {"adsampling", [&] { check_adsampling(sift, fashion); }},
        {"garlic", [&] { check_garlic(sift, fashion, arguments[2]); }},
        {"rvq", [&] { check_rvq(sift); }},
        {"fast-aq", [&] { check_fast_aq(sift); }},
        {"pyramid-aq", [&] { check_pyramid_aq(sift, std::string(arguments[2]) + "/../glove"); }},
        {"spq", [&] { check_spq(sift, fashion); }},
        {"xfbq", [&] { check_xfbq(fashion, std::string(arguments[2]) + "/.."); }},
        {"leanvec",
         [&] { check_leanvec(fashion, std::string(arguments[2]) + "/../sentences-12k"); }},
    };
    for (const char* name : std::span(arguments, count).subspan(3)) checks.at(name)();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

// libFuzzer's entry point, for `npm run test:fuzz`.
#include "testing/fuzzing.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  nearfield::run_fuzz_script({data, size});
  return 0;
}

// Runs the suite on the real library. Without a device, it checks only that the library says so.
#include <iostream>

#include "cuda/tests/support.h"

int main(int count, char** arguments) {
  testing::InitGoogleTest(&count, arguments);
  try {
    const std::string name = nearfield::cuda::open_backend()->device_names()[0];
    std::cout << "On " << name << "\n";
  } catch (const nearfield::Error& error) {
    std::cout << "The suite did not run on a GPU: " << error.what() << "\n";
    return nearfield::mentions(error, "there is no CUDA device") ? 0 : 1;
  }
  return RUN_ALL_TESTS();
}

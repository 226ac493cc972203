// The methods' acceptance checks, on real data. They look inside the indexes, which is why they are
// not in load-tests/. `npm run bench:methods` runs this.
#include <iostream>

#include "methods/support.h"

int main(int count, char** arguments) {
  using namespace nearfield::methods;
  if (count != 3) {
    std::cerr << "give the folders of photo-sift and fashion-mnist\n";
    return 2;
  }
  try {
    const Dataset sift(arguments[1]);
    check_vlq(sift);
    check_imi(sift, Dataset(arguments[2]));
    check_grouped_ivf(sift);
    check_adsampling(sift, Dataset(arguments[2]));
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

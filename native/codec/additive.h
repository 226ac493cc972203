// Codes that stand for a sum of words, one from each book. They differ only in how the books are
// trained and the words are found. The first number is the bytes, and a second is the search's
// width.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

std::unique_ptr<Codec> make_rvq(const PartSetup& setup);
// Of more than four bytes, it is the product form: each run of dimensions has up to four books.
std::unique_ptr<Codec> make_fast_aq(const PartSetup& setup);
std::unique_ptr<Codec> make_stagewise_fast_aq(const PartSetup& setup);
std::unique_ptr<Codec> make_pyramid_aq(const PartSetup& setup);
std::unique_ptr<Codec> make_random_pyramid_aq(const PartSetup& setup);
std::unique_ptr<Codec> make_aq(const PartSetup& setup);

}  // namespace nearfield

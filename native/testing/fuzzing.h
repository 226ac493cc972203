// Feeds damaged files to the readers of segments and models, and then uses whatever they accept.
//
// An input is a script: it picks a small index, and edits its segment, its model or its spec. The
// checksums are then mended, since random bytes would never get past them.
#pragma once

#include "base/buffer.h"

namespace nearfield {

// Any bytes will do. Returns whether the damaged thing was accepted. Whatever else happens, be it a
// crash, a hang or an exception other than a refusal, is a fault.
bool run_fuzz_script(Bytes script);

}  // namespace nearfield

#pragma once

namespace nearfield::methods {

// Prints as JSON how many 16-byte codes a second the bare 8-bit kernel scans, with a threshold test
// but no table building and no top-k. load-tests/src/peers/scan.ts compares a search with that.
void print_scan_bounds();

}  // namespace nearfield::methods

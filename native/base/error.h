#pragma once

#include <cstddef>
#include <cstdint>
#include <sstream>
#include <stdexcept>
#include <string>

namespace nearfield {

enum class ErrorCode : uint8_t {
  invalid_argument,
  not_found,
  failed_precondition,
  resource_exhausted,
  cancelled,
  data_loss,
  internal,
};

// Every failure that the core reports. The message is one line, written for the user.
class Error : public std::runtime_error {
 public:
  Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  ErrorCode code() const { return code_; }

 private:
  ErrorCode code_;
};

// A vector that cannot be indexed or searched for. The message is the predicate alone ("is all
// zeros"), because only the caller knows which file or request the row came from.
class RowError : public Error {
 public:
  RowError(size_t row, const std::string& message)
      : Error(ErrorCode::invalid_argument, message), row_(row) {}
  size_t row() const { return row_; }

 private:
  size_t row_;
};

template <typename... Pieces>
std::string concat(const Pieces&... pieces) {
  std::ostringstream text;
  (text << ... << pieces);
  return text.str();
}

template <typename... Pieces>
[[noreturn]] void fail(ErrorCode code, const Pieces&... pieces) {
  throw Error(code, concat(pieces...));
}

}  // namespace nearfield

// The container of segments and models: named, aligned, checksummed sections.
// docs/storage.md has the layout.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "base/context.h"

namespace nearfield {

enum class FileKind : uint8_t { segment, model };

constexpr size_t kPageBytes = 4096;

// Reads a file in place. Construction checks the header and the section table, and touches no more.
// Faults are `data_loss`, with a message to follow the file's name.
class SectionFile {
 public:
  // `bytes` must be aligned to 8, and outlive this.
  SectionFile(Bytes bytes, FileKind kind);

  // Covers every section's checksum, so it identifies the contents.
  uint32_t checksum() const { return checksum_; }

  bool has(std::string_view name) const { return find(name) != nullptr; }
  // Its bytes are not checked against their checksum.
  Bytes section(std::string_view name) const { return require(name).bytes; }
  Bytes verified_section(std::string_view name) const;
  // A section that must hold just `count` values.
  template <typename T>
  std::span<const T> array(std::string_view name, size_t count) const {
    const Bytes bytes = section(name);
    if (bytes.size() != count * sizeof(T)) fail_size(name);
    return {reinterpret_cast<const T*>(bytes.data()), count};
  }

  void verify(const Context& context) const;

 private:
  struct Section {
    std::string_view name;
    Bytes bytes;
    uint32_t checksum;
  };
  const Section* find(std::string_view name) const;
  const Section& require(std::string_view name) const;
  static void verify(const Section& section);
  [[noreturn]] static void fail_size(std::string_view name);

  std::vector<Section> sections_;
  uint32_t checksum_ = 0;
};

// Writes a file in three steps: declare the sections, fill them in place, seal.
class SectionWriter {
 public:
  explicit SectionWriter(FileKind kind) : kind_(kind) {}

  void declare(std::string_view name, size_t bytes);
  // The last to be declared may start at a multiple of `kPageBytes`.
  void declare_on_page(std::string_view name, size_t bytes);
  size_t file_bytes() const;

  // Gives the file its memory, of `file_bytes()`.
  void place(uint8_t* file);
  // Null for a section that was not declared. Its padding is zeroed, its contents are not.
  template <typename T = uint8_t>
  T* section(std::string_view name) const {
    return reinterpret_cast<T*>(start_of(name));
  }
  void seal(const Context& context) const;

 private:
  struct Planned {
    std::string name;
    size_t bytes;
    size_t offset;
  };
  uint8_t* start_of(std::string_view name) const;

  FileKind kind_;
  std::vector<Planned> sections_;
  uint8_t* file_ = nullptr;
};

}  // namespace nearfield

#include "segment/section_file.h"

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "kernels/kernels.h"

namespace nearfield {
namespace {

constexpr uint32_t kFormatVersion = 1;
constexpr size_t kAlignment = 64;
constexpr std::string_view kPaddingSection = "padding";

struct Header {
  char magic[8];
  uint32_t version;
  // Of everything after this field, up to the end of the section table.
  uint32_t checksum;
  uint64_t file_bytes;
  uint32_t section_count;
  uint8_t reserved[36];
};

struct Entry {
  char name[40];  // Padded with zeros.
  uint64_t offset;
  uint64_t bytes;
  // Of the section and its padding.
  uint32_t checksum;
  uint32_t reserved;
};

static_assert(sizeof(Header) == kAlignment && sizeof(Entry) == kAlignment);

std::string_view magic_of(FileKind kind) {
  return kind == FileKind::segment ? "NFSEGMNT" : "NFMODEL_";
}

size_t table_end(size_t section_count) { return sizeof(Header) + section_count * sizeof(Entry); }

uint32_t table_checksum(const uint8_t* file, size_t section_count) {
  constexpr size_t kStart = offsetof(Header, file_bytes);
  return kernels().crc32c(0, file + kStart, table_end(section_count) - kStart);
}

uint32_t section_checksum(const uint8_t* start, size_t bytes) {
  return kernels().crc32c(0, start, round_up(bytes, kAlignment));
}

const Header& checked_header(Bytes bytes, FileKind kind) {
  if (bytes.size() < sizeof(Header)) {
    fail(ErrorCode::data_loss, "it has only ", bytes.size(), " bytes, too few for its header");
  }
  const auto& header = *reinterpret_cast<const Header*>(bytes.data());
  if (std::string_view(header.magic, sizeof header.magic) != magic_of(kind)) {
    fail(ErrorCode::data_loss, "it does not start with ", magic_of(kind));
  }
  if (header.version != kFormatVersion) {
    fail(ErrorCode::failed_precondition, "it has format version ", header.version,
         ", and this release reads version ", kFormatVersion, "; upgrade nearfield");
  }
  if (header.file_bytes != bytes.size()) {
    fail(ErrorCode::data_loss, "it has ", bytes.size(), " bytes, but its header says ",
         header.file_bytes);
  }
  if (table_end(header.section_count) > bytes.size() ||
      table_checksum(bytes.data(), header.section_count) != header.checksum) {
    fail(ErrorCode::data_loss, "its section table does not match its checksum");
  }
  return header;
}

}  // namespace

SectionFile::SectionFile(Bytes bytes, FileKind kind) {
  const Header& header = checked_header(bytes, kind);
  checksum_ = header.checksum;
  const auto* entries = reinterpret_cast<const Entry*>(bytes.data() + sizeof(Header));
  size_t offset = table_end(header.section_count);
  for (const Entry& entry : std::span(entries, header.section_count)) {
    const size_t room = (bytes.size() - offset) / kAlignment * kAlignment;
    if (entry.offset != offset || entry.bytes > room) {
      fail(ErrorCode::data_loss, "a section lies outside the file");
    }
    sections_.push_back({std::string_view(entry.name, strnlen(entry.name, sizeof entry.name)),
                         bytes.subspan(offset, entry.bytes), entry.checksum});
    offset += round_up(entry.bytes, kAlignment);
  }
}

const SectionFile::Section* SectionFile::find(std::string_view name) const {
  const auto found = std::ranges::find(sections_, name, &Section::name);
  return found != sections_.end() ? &*found : nullptr;
}

const SectionFile::Section& SectionFile::require(std::string_view name) const {
  const Section* found = find(name);
  if (found == nullptr) fail(ErrorCode::data_loss, "it has no section \"", name, "\"");
  return *found;
}

void SectionFile::fail_size(std::string_view name) {
  fail(ErrorCode::data_loss, "its section \"", name, "\" has the wrong size");
}

void SectionFile::verify(const Section& section) {
  if (section_checksum(section.bytes.data(), section.bytes.size()) != section.checksum) {
    fail(ErrorCode::data_loss, "its section \"", section.name, "\" does not match its checksum");
  }
}

Bytes SectionFile::verified_section(std::string_view name) const {
  const Section& found = require(name);
  verify(found);
  return found.bytes;
}

void SectionFile::verify(const Context& context) const {
  context.for_each(sections_.size(), [&](size_t i) { verify(sections_[i]); });
}

void SectionWriter::declare(std::string_view name, size_t bytes) {
  sections_.push_back({std::string(name), bytes, 0});
}

void SectionWriter::declare_on_page(std::string_view name, size_t bytes) {
  const size_t start = file_bytes() + 2 * sizeof(Entry);
  declare(kPaddingSection, round_up(start, kPageBytes) - start);
  declare(name, bytes);
}

size_t SectionWriter::file_bytes() const {
  size_t total = table_end(sections_.size());
  for (const Planned& section : sections_) total += round_up(section.bytes, kAlignment);
  return total;
}

void SectionWriter::place(uint8_t* file) {
  file_ = file;
  size_t offset = table_end(sections_.size());
  for (Planned& section : sections_) {
    section.offset = offset;
    offset += round_up(section.bytes, kAlignment);
    const size_t contents = section.name == kPaddingSection ? 0 : section.bytes;
    std::fill(file + section.offset + contents, file + offset, 0);
  }
}

uint8_t* SectionWriter::start_of(std::string_view name) const {
  const auto found = std::ranges::find(sections_, name, &Planned::name);
  return found != sections_.end() ? file_ + found->offset : nullptr;
}

void SectionWriter::seal(const Context& context) const {
  context.for_each(sections_.size(), [&](size_t i) {
    const Planned& section = sections_[i];
    Entry entry = {};
    section.name.copy(entry.name, sizeof entry.name);
    entry.offset = section.offset;
    entry.bytes = section.bytes;
    entry.checksum = section_checksum(file_ + section.offset, section.bytes);
    std::memcpy(file_ + table_end(i), &entry, sizeof entry);
  });
  Header header = {};
  magic_of(kind_).copy(header.magic, sizeof header.magic);
  header.version = kFormatVersion;
  header.file_bytes = file_bytes();
  header.section_count = static_cast<uint32_t>(sections_.size());
  std::memcpy(file_, &header, sizeof header);
  header.checksum = table_checksum(file_, sections_.size());
  std::memcpy(file_, &header, sizeof header);
}

}  // namespace nearfield

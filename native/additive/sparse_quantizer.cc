#include "additive/sparse_quantizer.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

namespace nearfield {

SparseQuantizer::SparseQuantizer(const SparseShape& shape) : shape_(shape) {}

void SparseQuantizer::add_run(Matrix atoms, float range) {
  PackedRows packed(atoms.view(), Precision::floats);
  runs_.push_back({start_of(runs_.size()), Dictionary(std::move(atoms)), std::move(packed), range});
}

void SparseQuantizer::train(MatrixView rows, uint64_t seed, const Context& context) {
  std::vector<Matrix> atoms(run_count());
  std::vector<float> ranges(run_count());
  context.for_each(run_count(), [&](size_t run) {
    Matrix part = copy_of(rows.column_slice(start_of(run), start_of(run + 1)));
    const Dictionary learned = learn_dictionary(part.view(), shape_.sparsity, seed + run, context);
    atoms[run] = copy_of(learned.atoms());
    for (const SparseCode& code : learned.pursue(part, shape_.sparsity)) {
      for (const float weight : code.weights)
        ranges[run] = std::max(ranges[run], std::fabs(weight));
    }
  });
  for (size_t run = 0; run < run_count(); ++run) add_run(std::move(atoms[run]), ranges[run]);
}

void SparseQuantizer::save(ByteWriter& writer) const {
  for (const Subspace& run : runs_) {
    writer.put_array<float>({run.dictionary.atoms().data, Dictionary::kAtoms * run.width()});
    writer.put(run.range);
  }
}

void SparseQuantizer::load(ByteReader& reader) {
  for (size_t run = 0; run < run_count(); ++run) {
    Matrix atoms(Dictionary::kAtoms, start_of(run + 1) - start_of(run));
    reader.get_array(atoms.values());
    const auto range = reader.get<float>();
    ByteReader::expect(range >= 0);
    add_run(std::move(atoms), range);
  }
}

void SparseQuantizer::encode(MatrixView rows, uint8_t* codes) const {
  const size_t place_bytes = 1 + shape_.weight_bytes;
  std::fill_n(codes, rows.rows * shape_.code_bytes(), 0);
  for (const Subspace& run : runs_) {
    Matrix left = copy_of(rows.column_slice(run.begin, run.begin + run.width()));
    const std::vector<SparseCode> found = run.dictionary.pursue(left, shape_.sparsity);
    const float unit = unit_of(run);
    for (size_t row = 0; row < rows.rows; ++row) {
      uint8_t* place = codes + row * shape_.code_bytes();
      for (size_t i = 0; i < shape_.sparsity; ++i, place += place_bytes) {
        place[0] = found[row].atoms[i];
        if (shape_.weight_bytes == 4) {
          std::memcpy(place + 1, &found[row].weights[i], sizeof(float));
        } else if (unit > 0) {
          const float steps = std::fmin(std::fmax(found[row].weights[i] / unit, -127.0F), 127.0F);
          place[1] = static_cast<uint8_t>(std::lrint(steps));
        }
      }
    }
    codes += shape_.sparsity * place_bytes;
  }
}

float SparseQuantizer::stored_weight(const uint8_t* place) const {
  if (shape_.weight_bytes == 1) return static_cast<int8_t>(place[1]);
  float weight = 0;
  std::memcpy(&weight, place + 1, sizeof weight);
  return weight;
}

void SparseQuantizer::decode(const uint8_t* code, float* out) const {
  std::fill_n(out, shape_.dimension, 0);
  for (const Subspace& run : runs_) {
    const MatrixView atoms = run.dictionary.atoms();
    for (size_t i = 0; i < shape_.sparsity; ++i, code += 1 + shape_.weight_bytes) {
      const float weight = unit_of(run) * stored_weight(code);
      const float* atom = atoms.row(code[0]);
      for (size_t j = 0; j < atoms.columns; ++j) out[run.begin + j] += weight * atom[j];
    }
  }
}

void SparseQuantizer::project(const float* row, float* out) const {
  for (const Subspace& run : runs_) {
    const float* part = row + run.begin;
    Matrix left = copy_of({part, 1, run.width(), run.width()});
    run.dictionary.pursue(left, shape_.sparsity);
    std::transform(part, part + run.width(), left.row(0), out + run.begin, std::minus());
  }
}

float SparseQuantizer::multiply(const float* query, float* products) const {
  std::fill(products + runs_.size() * Dictionary::kAtoms,
            products + shape_.subspaces * Dictionary::kAtoms, 0);
  float reach = 0;
  for (const Subspace& run : runs_) {
    const float* part = query + run.begin;
    const Table table = {.entries = part, .scale = unit_of(run)};
    kernels().floats.score(run.packed.blocks(), run.packed.block_count(), &table, 1, products,
                           Dictionary::kAtoms);
    products += Dictionary::kAtoms;
    reach += std::sqrt(dot(part, part, run.width())) * run.range;
  }
  return reach * static_cast<float>(shape_.sparsity);
}

float SparseQuantizer::sum_products(const float* products, const uint8_t* code) const {
  float sum = 0;
  for (size_t run = 0; run < runs_.size(); ++run, products += Dictionary::kAtoms) {
    for (size_t i = 0; i < shape_.sparsity; ++i, code += 1 + shape_.weight_bytes) {
      sum += stored_weight(code) * products[code[0]];
    }
  }
  return sum;
}

}  // namespace nearfield

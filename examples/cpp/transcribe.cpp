// Prints the chords of raw audio, with a model from `chordnet export` and libtorch alone.

#include <torch/csrc/jit/serialization/import.h>

#include <cstdio>
#include <exception>
#include <string>
#include <vector>

int main(int argc, char** argv) {
  if (argc != 3) {
    std::fprintf(stderr, "usage: transcribe MODEL RATE < mono 32-bit float samples\n");
    return 2;
  }
  std::vector<float> samples, block(65536);
  while (size_t count = std::fread(block.data(), sizeof(float), block.size(), stdin)) {
    samples.insert(samples.end(), block.begin(), block.begin() + count);
  }
  try {
    torch::jit::Module model = torch::jit::load(argv[1]);
    at::Tensor audio = at::from_blob(samples.data(), {static_cast<int64_t>(samples.size())});
    c10::IValue chords = model.run_method("transcribe", audio, int64_t{std::stoi(argv[2])});
    for (const c10::IValue& chord : chords.toListRef()) {
      const auto& fields = chord.toTupleRef().elements();
      std::printf("%.6f\t%.6f\t%s\n", fields[0].toDouble(), fields[1].toDouble(),
                  fields[2].toStringRef().c_str());
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}

// The decoder process. It reads requests (see decoder.go) from the socket at descriptor 3,
// and answers each with the samples of one frame. Any failure ends it.

#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <gdcmJPEG2000Codec.h>
#include <gdcmJPEGCodec.h>
#include <gdcmJPEGLSCodec.h>
#include <gdcmSequenceOfFragments.h>
#include <gdcmTrace.h>

namespace {

struct Request {
  uint32_t codec, width, height, samples, precision, isSigned;
  int64_t length, size;
};

template <class Codec> bool decode(const Request &r, const gdcm::DataElement &in, gdcm::DataElement &out) {
  using Photometric = gdcm::PhotometricInterpretation;
  const unsigned dimensions[] = {r.width, r.height, 1};
  const unsigned allocated = 8 * r.size / (int64_t(r.width) * r.height * r.samples);
  Codec codec;
  codec.SetNumberOfDimensions(2);
  codec.SetDimensions(dimensions);
  codec.SetPlanarConfiguration(0);
  // Told RGB, GDCM converts no colours.
  codec.SetPhotometricInterpretation(r.samples == 3 ? Photometric::RGB : Photometric::MONOCHROME2);
  codec.SetPixelFormat(gdcm::PixelFormat(r.samples, allocated, r.precision, r.precision - 1, r.isSigned));
  return codec.Decode(in, out);
}

// libjpeg makes up what it cannot decode, and only prints a warning.
bool codecComplained() {
  std::string said(4096, '\0');
  const bool unread = pread(STDERR_FILENO, said.data(), said.size(), 0) < 0;
  if (unread || ftruncate(STDERR_FILENO, 0) != 0 || lseek(STDERR_FILENO, 0, SEEK_SET) != 0) return true;
  for (const char *words : {"remature end", "bad Huffman code", "bad arithmetic code", "instead of RST"}) {
    if (said.find(words) != std::string::npos) return true;
  }
  return false;
}

bool answer(const Request &r, FILE *requests, FILE *answers) {
  std::vector<char> codestream(r.length + r.length % 2);
  if (fread(codestream.data(), 1, r.length, requests) != size_t(r.length)) return false;
  gdcm::Fragment fragment;
  fragment.SetByteValue(codestream.data(), codestream.size());
  gdcm::SmartPointer<gdcm::SequenceOfFragments> fragments = new gdcm::SequenceOfFragments;
  fragments->AddFragment(fragment);
  gdcm::DataElement in(gdcm::Tag(0x7fe0, 0x0010)), out;
  in.SetValue(*fragments);
  in.SetVLToUndefined();

  const auto codecs = {decode<gdcm::JPEGCodec>, decode<gdcm::JPEGLSCodec>, decode<gdcm::JPEG2000Codec>};
  if (!codecs.begin()[r.codec](r, in, out) || codecComplained()) return false;
  const gdcm::ByteValue *samples = out.GetByteValue();
  return samples && (samples->GetLength() + 1) / 2 == (r.size + 1) / 2 &&
         fwrite(samples->GetPointer(), 1, r.size, answers) == size_t(r.size) && fflush(answers) == 0;
}

} // namespace

extern "C" int tilerunServeDICOM() {
  FILE *requests = fdopen(3, "rb"), *answers = fdopen(dup(3), "wb");
  if (!requests || !answers) return 1;
  // What the codecs print is kept for codecComplained.
  dup2(memfd_create("messages", 0), STDERR_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
  gdcm::Trace::WarningOff();
  // A fixed threshold returns large frames to the system, so an idle decoder is small.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  for (Request r; fread(&r, sizeof r, 1, requests) == 1;) {
    if (!answer(r, requests, answers)) return 1;
  }
  return 0;
}

#include "hmac.h"

#include <dlfcn.h>

#include <cstring>
#include <stdexcept>

namespace rtcast {
namespace {

constexpr size_t kDigestBytes = 32;

// Looked up at run time and not linked, so that one binary loads in every version of Node.js.
// All of them take opaque pointers only, and are the same from OpenSSL 1.1 on.
struct OpenSsl {
  template <typename Function>
  Function* find(const char* name) {
    void* const symbol = dlsym(RTLD_DEFAULT, name);
    if (symbol == nullptr) complete = false;
    return reinterpret_cast<Function*>(symbol);
  }

  using Create = void*();
  using Free = void(void*);
  using Init = int(void*, const void*, int, const void*, void*);
  using Update = int(void*, const uint8_t*, size_t);
  using Final = int(void*, uint8_t*, unsigned*);
  using Compare = int(const void*, const void*, size_t);

  bool complete = true;
  Create* const sha256 = find<Create>("EVP_sha256");
  Create* const create = find<Create>("HMAC_CTX_new");
  Free* const free = find<Free>("HMAC_CTX_free");
  Init* const init = find<Init>("HMAC_Init_ex");
  Update* const update = find<Update>("HMAC_Update");
  Final* const final = find<Final>("HMAC_Final");
  Compare* const compareInConstantTime = find<Compare>("CRYPTO_memcmp");
};

const OpenSsl& openSsl() {
  static const OpenSsl functions;
  return functions;
}

}  // namespace

bool Hmac::available() { return openSsl().complete; }

Hmac::Hmac(const uint8_t* key, size_t keyBytes) : context_(openSsl().create()) {
  if (context_ && openSsl().init(context_, key, keyBytes, openSsl().sha256(), nullptr) == 1) return;
  openSsl().free(context_);
  throw std::runtime_error("OpenSSL refused the key");
}

Hmac::~Hmac() { openSsl().free(context_); }

void Hmac::sign(uint8_t* bytes, size_t length) {
  uint8_t result[kDigestBytes];
  digest(bytes, length, result);
  std::memcpy(bytes + length, result, kTagBytes);
}

bool Hmac::verify(const uint8_t* bytes, size_t length) {
  uint8_t result[kDigestBytes];
  digest(bytes, length, result);
  return openSsl().compareInConstantTime(result, bytes + length, kTagBytes) == 0;
}

void Hmac::digest(const uint8_t* bytes, size_t length, uint8_t* result) {
  const OpenSsl& ssl = openSsl();
  // Without a key, init starts again with the one that the context has.
  const bool done = ssl.init(context_, nullptr, 0, nullptr, nullptr) == 1 &&
                    ssl.update(context_, bytes, length) == 1 &&
                    ssl.final(context_, result, nullptr) == 1;
  if (!done) throw std::runtime_error("OpenSSL failed to compute an HMAC");
}

}  // namespace rtcast

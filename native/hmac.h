// HMAC-SHA-256 by the OpenSSL that Node.js has loaded. Through node:crypto every frame would leave
// several objects for the garbage collector.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rtcast {

constexpr size_t kTagBytes = 16;

class Hmac {
 public:
  // False in a Node.js that does not expose the functions.
  static bool available();

  Hmac(const uint8_t* key, size_t keyBytes);
  Hmac(const Hmac&) = delete;
  Hmac& operator=(const Hmac&) = delete;
  ~Hmac();

  // In both, the tag lies straight after the `length` bytes that it covers.
  void sign(uint8_t* bytes, size_t length);
  bool verify(const uint8_t* bytes, size_t length);

 private:
  void digest(const uint8_t* bytes, size_t length, uint8_t* result);

  void* context_;
};

}  // namespace rtcast

// What the files that face JavaScript share. src/runtime/addon.ts has the types of all they export.
#pragma once

#include <napi.h>

#include <cstdint>
#include <stdexcept>
#include <string>
#include <system_error>

namespace rtcast {

using Call = const Napi::CallbackInfo&;

// Methods are closures over their object's state, which is cheaper per call than unwrapping `this`.
// A failed system call becomes an Error with an `errno`.
template <typename Body>
void define(Napi::Object object, const char* name, Body body) {
  const auto guarded = [body](Call info) {
    try {
      return body(info);
    } catch (const std::system_error& failure) {
      Napi::Error error = Napi::Error::New(info.Env(), failure.what());
      error.Set("errno", static_cast<double>(failure.code().value()));
      throw error;
    }
  };
  object.Set(name, Napi::Function::New(object.Env(), guarded, name));
}

inline double toDouble(Napi::Value value) { return value.As<Napi::Number>().DoubleValue(); }
inline uint32_t toUint(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }

// The elements of a typed array that must be of this type and hold at least so many.
template <typename Element>
Element* elementsOf(Napi::Value array, napi_typedarray_type expected, uint64_t leastLength) {
  napi_typedarray_type type;
  size_t length = 0;
  void* data = nullptr;
  const napi_status status =
      napi_get_typedarray_info(array.Env(), array, &type, &length, &data, nullptr, nullptr);
  if (status != napi_ok || type != expected || length < leastLength) {
    throw std::invalid_argument("expected a typed array of another kind or of at least " +
                                std::to_string(leastLength) + " elements");
  }
  return static_cast<Element*>(data);
}

inline uint8_t* bytesOf(Napi::Value array, uint64_t leastLength) {
  return elementsOf<uint8_t>(array, napi_uint8_array, leastLength);
}

Napi::Value openSignals(Call info);
Napi::Value findSignals(Call info);
Napi::Value openPort(Call info);

}  // namespace rtcast

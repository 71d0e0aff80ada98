// The settings of a network card that delay frames. They are not in /sys, and reading them needs
// no rights.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace rtcast {

// Each is absent if the driver does not tell.
struct DriverSettings {
  std::optional<bool> energyEfficient;
  std::optional<uint32_t> coalesceUs;
  std::optional<bool> adaptiveCoalescing;
};

DriverSettings inspectDriver(const std::string& interface);

}  // namespace rtcast

#ifndef ROADWAVE_DEVICE_PHYS_H
#define ROADWAVE_DEVICE_PHYS_H

#include "ns3/net-device.h"

#include <vector>

namespace ns3
{

/** @return a device's PHYs. They are read by attribute, since not every ns-3 has WAVE's library. */
std::vector<Ptr<Object>> RoadwavePhysOf(Ptr<NetDevice> device);

} // namespace ns3

#endif

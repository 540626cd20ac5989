#ifndef ROADWAVE_DEVICE_PHYS_H
#define ROADWAVE_DEVICE_PHYS_H

#include "ns3/net-device.h"

#include <vector>

namespace ns3
{

/**
 * @return a device's PHYs. They are read from attributes, and not through the device's class,
 *         because not every ns-3 has the WAVE library.
 */
std::vector<Ptr<Object>> RoadwaveGetPhys(Ptr<NetDevice> device);

} // namespace ns3

#endif

#ifndef NARROW_SPECTRUM_PHY_H
#define NARROW_SPECTRUM_PHY_H

#include "ns3/spectrum-wifi-helper.h"
#include "ns3/spectrum-wifi-phy.h"

namespace ns3
{

#ifdef ROADWAVE_NS3_37

/**
 * On a channel of 10 MHz, ns-3.37's spectrum PHY senses a band of 20 MHz that it does not track.
 * With any loss model, it then stays busy forever after its first frame. This PHY senses only the
 * width of its own channel.
 */
class NarrowSpectrumPhy : public SpectrumWifiPhy
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::NarrowSpectrumPhy")
                                .SetParent<SpectrumWifiPhy>()
                                .AddConstructor<NarrowSpectrumPhy>();
        return tid;
    }

  protected:
    WifiSpectrumBand GetBand(uint16_t widthMhz, uint8_t index) override
    {
        return SpectrumWifiPhy::GetBand(std::min(widthMhz, GetChannelWidth()), index);
    }
};

class NarrowSpectrumPhyHelper : public SpectrumWifiPhyHelper
{
  public:
    NarrowSpectrumPhyHelper()
    {
        m_phy.at(0).SetTypeId(NarrowSpectrumPhy::GetTypeId());
    }
};

#else

using NarrowSpectrumPhyHelper = SpectrumWifiPhyHelper;

#endif

} // namespace ns3

#endif

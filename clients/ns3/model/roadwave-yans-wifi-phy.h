#ifndef ROADWAVE_YANS_WIFI_PHY_H
#define ROADWAVE_YANS_WIFI_PHY_H

#include "ns3/yans-wifi-phy.h"

namespace ns3
{

/**
 * A YansWifiPhy with sparse delivery: it delivers a frame only to the PHYs that would not drop the
 * frame as too weak. It uses an ordinary YansWifiChannel. RoadwaveYansWifiPhyHelper installs it.
 */
class RoadwaveYansWifiPhy : public YansWifiPhy
{
  public:
    static TypeId GetTypeId();

    /** This method is an override from ns-3.38 on. */
    virtual void StartTx(Ptr<const WifiPpdu> ppdu);
    /** This method is an override in ns-3.37. */
    virtual void StartTx(Ptr<const WifiPpdu> ppdu, const WifiTxVector& txVector);

  private:
    /**
     * Fires the trace that ns-3 has from 3.42 on. Pass 0 as the last argument: the compiler then
     * chooses this overload if it is valid, and the empty overload otherwise.
     */
    template <class Phy, class Ppdu>
    static auto TraceTransmission(Phy& phy, const Ppdu& ppdu, int)
        -> decltype(phy.m_signalTransmissionCb(ppdu, ppdu->GetTxVector()))
    {
        phy.m_signalTransmissionCb(ppdu, ppdu->GetTxVector());
    }

    template <class Phy, class Ppdu>
    static void TraceTransmission(Phy&, const Ppdu&, long)
    {
    }
};

} // namespace ns3

#endif

#include "roadwave-propagation-loss-model.h"

#include "roadwave-radio.h"

#include "ns3/boolean.h"
#include "ns3/double.h"

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(RoadwavePropagationLossModel);

TypeId
RoadwavePropagationLossModel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwavePropagationLossModel")
            .SetParent<PropagationLossModel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwavePropagationLossModel>()
            .AddAttribute("Fading",
                          "Whether each packet fades. Turn it off to chain a model of your own.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&RoadwavePropagationLossModel::m_fading),
                          MakeBooleanChecker())
            .AddAttribute("NoSignalPower",
                          "The power in dBm where there is no link, as with a retired node.",
                          DoubleValue(-1000),
                          MakeDoubleAccessor(&RoadwavePropagationLossModel::m_noSignalDbm),
                          MakeDoubleChecker<double>())
            .AddTraceSource("Link",
                            "A packet on its way to one receiver, with link type and power.",
                            MakeTraceSourceAccessor(&RoadwavePropagationLossModel::m_linkTrace),
                            "ns3::RoadwavePropagationLossModel::LinkTracedCallback");
    return tid;
}

double
RoadwavePropagationLossModel::DoCalcRxPower(double txPowerDbm,
                                            Ptr<MobilityModel> a,
                                            Ptr<MobilityModel> b) const
{
    const auto tx = RoadwaveRadio::Of(a);
    const auto rx = RoadwaveRadio::Of(b);
    if (tx == rx)
    {
        return tx->IsRetired() ? m_noSignalDbm : txPowerDbm;
    }
    auto packet = tx->Reach(*rx, txPowerDbm);
    if (!packet)
    {
        return m_noSignalDbm;
    }
    if (!m_fading)
    {
        packet->rx_power_dbm = packet->mean_power_dbm + packet->shadowing_db;
    }
    m_linkTrace(tx->GetNode(), rx->GetNode(), *packet);
    return std::max(packet->rx_power_dbm, m_noSignalDbm);
}

int64_t
RoadwavePropagationLossModel::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3

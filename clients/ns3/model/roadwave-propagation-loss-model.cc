#include "roadwave-propagation-loss-model.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/simulator.h"

#include <algorithm>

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
            .AddAttribute("Frequency",
                          "The carrier in Hz. Zero means the server's frequency, or the PHY's "
                          "frequency if the two differ.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&RoadwavePropagationLossModel::SetFrequency,
                                             &RoadwavePropagationLossModel::GetFrequency),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("CheckFrequency",
                          "Whether to check that the PHYs are at this model's frequency.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&RoadwavePropagationLossModel::m_checkFrequency),
                          MakeBooleanChecker())
            .AddAttribute("Fading",
                          "Whether each packet fades. Turn it off to chain a model of your own.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&RoadwavePropagationLossModel::m_fading),
                          MakeBooleanChecker())
            .AddAttribute("FadingMargin",
                          "With sparse delivery, the server leaves out the links whose mean power "
                          "is this many dB too weak for every PHY.",
                          DoubleValue(roadwave::usual_fading_margin_db),
                          MakeDoubleAccessor(&RoadwavePropagationLossModel::m_fadingMarginDb),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("NoSignalPower",
                          "The power in dBm where there is no link, as with an inactive node.",
                          DoubleValue(ROADWAVE_NO_SIGNAL_DBM),
                          MakeDoubleAccessor(&RoadwavePropagationLossModel::m_noSignalDbm),
                          MakeDoubleChecker<double>())
            .AddTraceSource("Link",
                            "A packet on its way to one receiver, with link type and power.",
                            MakeTraceSourceAccessor(&RoadwavePropagationLossModel::m_linkTrace),
                            "ns3::RoadwavePropagationLossModel::LinkTracedCallback");
    return tid;
}

void
RoadwavePropagationLossModel::SetFrequency(double frequencyHz)
{
    m_loss.carrier.SetFrequency(frequencyHz);
}

double
RoadwavePropagationLossModel::GetFrequency() const
{
    return m_loss.carrier.GetFrequency();
}

void
RoadwavePropagationLossModel::NotifyConstructionCompleted()
{
    // The model is not yet on its channel, but it will be when the simulation runs.
    Simulator::ScheduleNow(&RoadwavePropagationLossModel::AttachToChannels,
                           Ptr<RoadwavePropagationLossModel>(this));
}

void
RoadwavePropagationLossModel::AttachToChannels() const
{
    m_loss.AttachToChannels(this);
}

double
RoadwavePropagationLossModel::DoCalcRxPower(double txPowerDbm,
                                            Ptr<MobilityModel> a,
                                            Ptr<MobilityModel> b) const
{
    const auto tx = RoadwaveRadio::FromMobility(a);
    const auto rx = RoadwaveRadio::FromMobility(b);
    if (tx == rx)
    {
        return tx->IsActive() ? txPowerDbm : m_noSignalDbm;
    }
    if (!tx->CanSendTo(*rx))
    {
        return m_noSignalDbm;
    }
    AttachToChannels();
    auto packet = m_loss.CalcRxPower(*tx, *rx, txPowerDbm, m_checkFrequency);
    if (!packet)
    {
        return m_noSignalDbm;
    }
    RemoveFadingIfDisabled(*packet);
    m_linkTrace(tx->GetNode(), rx->GetNode(), *packet);
    return std::max(packet->rx_power_dbm, m_noSignalDbm);
}

void
RoadwavePropagationLossModel::Broadcast(const RoadwaveRadio& tx,
                                        double txPowerDbm,
                                        double maxLossDb,
                                        std::vector<roadwave::Arrival>& arrivals) const
{
    AttachToChannels();
    RoadwaveLinkCache& cache = tx.GetConnection()->GetLinkCache();
    // The check of the carrier may fetch the first table, so the cut-off is set before that check.
    cache.WidenCutOff(maxLossDb);
    const double carrierHz = m_loss.carrier.GetFrequencyForPacket(tx, m_checkFrequency);
    cache.Broadcast(tx.GetHandle(), txPowerDbm, maxLossDb, arrivals, carrierHz);
    for (roadwave::Arrival& arrival : arrivals)
    {
        RemoveFadingIfDisabled(arrival.packet);
    }
}

void
RoadwavePropagationLossModel::RemoveFadingIfDisabled(roadwave::Packet& packet) const
{
    if (!m_fading)
    {
        packet.rx_power_dbm = packet.mean_power_dbm + packet.shadowing_db;
    }
}

void
RoadwavePropagationLossModel::TraceLink(const Ptr<Node>& tx,
                                        const Ptr<Node>& rx,
                                        const roadwave::Packet& packet) const
{
    m_linkTrace(tx, rx, packet);
}

bool
RoadwavePropagationLossModel::IsLinkTraced() const
{
    return !m_linkTrace.IsEmpty();
}

double
RoadwavePropagationLossModel::GetFadingMargin() const
{
    return m_fadingMarginDb;
}

double
RoadwavePropagationLossModel::GetNoSignalPower() const
{
    return m_noSignalDbm;
}

int64_t
RoadwavePropagationLossModel::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3

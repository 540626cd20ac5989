#include "roadwave-spectrum-propagation-loss-model.h"

#include "ns3/abort.h"
#include "ns3/boolean.h"
#include "ns3/channel-list.h"
#include "ns3/double.h"
#include "ns3/simulator.h"
#include "ns3/spectrum-signal-parameters.h"

#include <algorithm>

namespace ns3
{

namespace
{

/** Not zero, since a PHY takes the logarithm of what arrives. */
const double NO_SIGNAL = std::pow(10, ROADWAVE_NO_SIGNAL_DBM / 10);

/** A model is not told its channel, and older ns-3 shows only the first of a channel's chain. */
std::vector<Ptr<SpectrumChannel>>
ChannelsOf(const SpectrumPropagationLossModel* model, bool isInUse)
{
    std::vector<Ptr<SpectrumChannel>> own;
    std::vector<Ptr<SpectrumChannel>> others;
    for (auto entry = ChannelList::Begin(); entry != ChannelList::End(); ++entry)
    {
        const auto channel = DynamicCast<SpectrumChannel>(*entry);
        if (const auto first = channel ? channel->GetSpectrumPropagationLossModel() : nullptr)
        {
            (PeekPointer(first) == model ? own : others).push_back(channel);
        }
    }
    return own.empty() && isInUse ? others : own;
}

/** Stops the simulation if a loss or the fading would count twice. */
Ptr<RoadwavePropagationLossModel>
ScalarLossOf(Ptr<SpectrumChannel> channel)
{
    for (auto loss = channel->GetPropagationLossModel(); loss; loss = loss->GetNext())
    {
        if (const auto own = DynamicCast<RoadwavePropagationLossModel>(loss))
        {
            BooleanValue fading;
            loss->GetAttribute("Fading", fading);
            NS_ABORT_MSG_IF(fading.Get(),
                            "Roadwave: beside RoadwaveSpectrumPropagationLossModel, a signal would "
                            "fade twice. Set RoadwavePropagationLossModel's Fading to false");
            return own;
        }
    }
    NS_ABORT_MSG_IF(channel->GetPropagationLossModel(),
                    "Roadwave: the channel of RoadwaveSpectrumPropagationLossModel also has "
                        << channel->GetPropagationLossModel()->GetInstanceTypeId().GetName()
                        << ". Take that out, or chain it to a RoadwavePropagationLossModel");
    return nullptr;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveSpectrumPropagationLossModel);

TypeId
RoadwaveSpectrumPropagationLossModel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveSpectrumPropagationLossModel")
            .SetParent<SpectrumPropagationLossModel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveSpectrumPropagationLossModel>()
            .AddAttribute("Frequency",
                          "The carrier in Hz. Zero: the server's, or the PHY's if that differs.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&RoadwaveSpectrumPropagationLossModel::SetFrequency,
                                             &RoadwaveSpectrumPropagationLossModel::GetFrequency),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("CheckFrequency",
                          "Whether to hold the frequency against that of the PHYs.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&RoadwaveSpectrumPropagationLossModel::m_checkFrequency),
                          MakeBooleanChecker());
    return tid;
}

void
RoadwaveSpectrumPropagationLossModel::SetFrequency(double frequencyHz)
{
    m_carrier.Set(frequencyHz);
}

double
RoadwaveSpectrumPropagationLossModel::GetFrequency() const
{
    return m_carrier.Get();
}

void
RoadwaveSpectrumPropagationLossModel::NotifyConstructionCompleted()
{
    Simulator::ScheduleNow(&RoadwaveSpectrumPropagationLossModel::Join,
                           Ptr<RoadwaveSpectrumPropagationLossModel>(this),
                           false);
}

void
RoadwaveSpectrumPropagationLossModel::DoDispose()
{
    m_scalarLosses.clear();
    SpectrumPropagationLossModel::DoDispose();
}

void
RoadwaveSpectrumPropagationLossModel::Join(bool isInUse) const
{
    if (m_carrier.IsWatching() || !m_scalarLosses.empty())
    {
        return;
    }
    const auto channels = ChannelsOf(this, isInUse);
    for (const auto& channel : channels)
    {
        if (const auto loss = ScalarLossOf(channel))
        {
            m_scalarLosses.push_back(loss);
        }
    }
    NS_ABORT_MSG_IF(!m_scalarLosses.empty() && m_scalarLosses.size() < channels.size(),
                    "Roadwave: give all channels of a RoadwaveSpectrumPropagationLossModel a "
                    "RoadwavePropagationLossModel, or none");
    if (m_scalarLosses.empty())
    {
        m_carrier.Watch({channels.begin(), channels.end()});
    }
}

/** LTE's helper gives one fading model to both its channels. */
double
RoadwaveSpectrumPropagationLossModel::CarrierOfScalarLoss(double nearHz) const
{
    const auto isNearer = [=](const auto& a, const auto& b) {
        return std::abs(a->GetFrequency() - nearHz) < std::abs(b->GetFrequency() - nearHz);
    };
    return (*std::min_element(m_scalarLosses.begin(), m_scalarLosses.end(), isNearer))
        ->GetFrequency();
}

Ptr<SpectrumValue>
RoadwaveSpectrumPropagationLossModel::DoCalcRxPowerSpectralDensity(
    Ptr<const SpectrumSignalParameters> params,
    Ptr<const MobilityModel> a,
    Ptr<const MobilityModel> b) const
{
    Join(true);
    const auto psd = params->psd->Copy();
    const auto tx = RoadwaveRadio::Of(a);
    const auto rx = RoadwaveRadio::Of(b);
    if (tx == rx || !tx->MayReach(*rx))
    {
        *psd *= tx == rx && !tx->IsRetired() ? 1 : NO_SIGNAL;
        return psd;
    }
    const bool isAlone = m_scalarLosses.empty();
    const double carrierHz = isAlone ? m_carrier.For(*tx, m_checkFrequency)
                                     : CarrierOfScalarLoss(psd->ConstBandsBegin()->fc);
    double gain = 1;
    if (isAlone)
    {
        const auto packet = tx->Reach(*rx, 0, carrierHz);
        gain = packet ? std::pow(10, (packet->mean_power_dbm + packet->shadowing_db) / 10) : 0;
        gain = std::max(gain, NO_SIGNAL);
    }

    m_frequenciesHz.clear();
    auto band = psd->ConstBandsBegin();
    const auto end = psd->ValuesEnd();
    for (auto value = psd->ValuesBegin(); value != end; ++value, ++band)
    {
        if (*value != 0)
        {
            m_frequenciesHz.push_back(band->fc);
        }
    }
    tx->Fade(*rx, m_frequenciesHz, m_ratios, carrierHz);
    auto ratio = m_ratios.begin();
    for (auto value = psd->ValuesBegin(); value != end; ++value)
    {
        if (*value != 0)
        {
            *value *= gain * *ratio++;
        }
    }
    return psd;
}

int64_t
RoadwaveSpectrumPropagationLossModel::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3

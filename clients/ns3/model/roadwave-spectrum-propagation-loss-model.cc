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

/** The gain where there is no link. It is not zero, because a PHY takes the power's logarithm. */
const double NO_SIGNAL_GAIN = std::pow(10, ROADWAVE_NO_SIGNAL_DBM / 10);

/**
 * ns-3 does not tell a model its channel, and older versions show only the first model of a chain.
 * So if a model that is in use is first on no channel, every channel with a chain may be its own.
 */
std::vector<Ptr<SpectrumChannel>>
FindChannelsUsing(const SpectrumPropagationLossModel* model, bool isInUse)
{
    std::vector<Ptr<SpectrumChannel>> ownChannels;
    std::vector<Ptr<SpectrumChannel>> otherChannels;
    for (auto entry = ChannelList::Begin(); entry != ChannelList::End(); ++entry)
    {
        const auto channel = DynamicCast<SpectrumChannel>(*entry);
        if (!channel)
        {
            continue;
        }
        const auto firstModel = channel->GetSpectrumPropagationLossModel();
        if (PeekPointer(firstModel) == model)
        {
            ownChannels.push_back(channel);
        }
        else if (firstModel)
        {
            otherChannels.push_back(channel);
        }
    }
    return ownChannels.empty() && isInUse ? otherChannels : ownChannels;
}

/**
 * Stops the simulation if the loss or the fading would count twice.
 *
 * @return the channel's RoadwavePropagationLossModel, or null if the channel has no scalar model
 */
Ptr<RoadwavePropagationLossModel>
FindScalarModel(Ptr<SpectrumChannel> channel)
{
    for (auto loss = channel->GetPropagationLossModel(); loss; loss = loss->GetNext())
    {
        if (const auto scalarModel = DynamicCast<RoadwavePropagationLossModel>(loss))
        {
            BooleanValue fading;
            loss->GetAttribute("Fading", fading);
            NS_ABORT_MSG_IF(fading.Get(),
                            "Roadwave: beside RoadwaveSpectrumPropagationLossModel, a signal would "
                            "fade twice. Set RoadwavePropagationLossModel's Fading to false");
            return scalarModel;
        }
    }
    NS_ABORT_MSG_IF(channel->GetPropagationLossModel(),
                    "Roadwave: the channel of RoadwaveSpectrumPropagationLossModel also has "
                        << channel->GetPropagationLossModel()->GetInstanceTypeId().GetName()
                        << ". Take that out, or chain it to a RoadwavePropagationLossModel");
    return nullptr;
}

/** @return the link's mean gain times its shadowing, as a ratio of powers */
double
CalcGainWithoutFading(const RoadwaveRadio& tx, const RoadwaveRadio& rx, double carrierHz)
{
    const auto packet = tx.CalcRxPower(rx, /* txPowerDbm */ 0, carrierHz);
    if (!packet)
    {
        return NO_SIGNAL_GAIN;
    }
    const double gainDb = packet->mean_power_dbm + packet->shadowing_db;
    return std::max(std::pow(10, gainDb / 10), NO_SIGNAL_GAIN);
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
                          "The carrier in Hz. Zero means the server's frequency, or the PHY's "
                          "frequency if the two differ.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&RoadwaveSpectrumPropagationLossModel::SetFrequency,
                                             &RoadwaveSpectrumPropagationLossModel::GetFrequency),
                          MakeDoubleChecker<double>(0))
            .AddAttribute(
                "CheckFrequency",
                "Whether to check that the PHYs are at this model's frequency.",
                BooleanValue(true),
                MakeBooleanAccessor(&RoadwaveSpectrumPropagationLossModel::m_checkFrequency),
                MakeBooleanChecker());
    return tid;
}

void
RoadwaveSpectrumPropagationLossModel::SetFrequency(double frequencyHz)
{
    m_carrier.SetFrequency(frequencyHz);
}

double
RoadwaveSpectrumPropagationLossModel::GetFrequency() const
{
    return m_carrier.GetFrequency();
}

void
RoadwaveSpectrumPropagationLossModel::NotifyConstructionCompleted()
{
    Simulator::ScheduleNow(&RoadwaveSpectrumPropagationLossModel::AttachToChannels,
                           Ptr<RoadwaveSpectrumPropagationLossModel>(this),
                           /* isInUse */ false);
}

void
RoadwaveSpectrumPropagationLossModel::DoDispose()
{
    m_scalarModels.clear();
    SpectrumPropagationLossModel::DoDispose();
}

void
RoadwaveSpectrumPropagationLossModel::AttachToChannels(bool isInUse) const
{
    if (m_carrier.IsAttached() || !m_scalarModels.empty())
    {
        return;
    }
    const auto channels = FindChannelsUsing(this, isInUse);
    for (const auto& channel : channels)
    {
        if (const auto loss = FindScalarModel(channel))
        {
            m_scalarModels.push_back(loss);
        }
    }
    NS_ABORT_MSG_IF(!m_scalarModels.empty() && m_scalarModels.size() < channels.size(),
                    "Roadwave: give all channels of a RoadwaveSpectrumPropagationLossModel a "
                    "RoadwavePropagationLossModel, or none");
    if (m_scalarModels.empty())
    {
        m_carrier.AttachToChannels({channels.begin(), channels.end()});
    }
}

/** There can be two scalar models, because LteHelper gives both its channels one fading model. */
double
RoadwaveSpectrumPropagationLossModel::GetScalarModelFrequency(double signalHz) const
{
    const auto isNearer = [=](const auto& a, const auto& b) {
        return std::abs(a->GetFrequency() - signalHz) < std::abs(b->GetFrequency() - signalHz);
    };
    const auto nearest = *std::min_element(m_scalarModels.begin(), m_scalarModels.end(), isNearer);
    return nearest->GetFrequency();
}

Ptr<SpectrumValue>
RoadwaveSpectrumPropagationLossModel::DoCalcRxPowerSpectralDensity(
    Ptr<const SpectrumSignalParameters> params,
    Ptr<const MobilityModel> a,
    Ptr<const MobilityModel> b) const
{
    AttachToChannels(/* isInUse */ true);
    const auto psd = params->psd->Copy();
    const auto tx = RoadwaveRadio::FromMobility(a);
    const auto rx = RoadwaveRadio::FromMobility(b);
    if (tx == rx)
    {
        *psd *= tx->IsActive() ? 1 : NO_SIGNAL_GAIN;
    }
    else if (!tx->CanSendTo(*rx))
    {
        *psd *= NO_SIGNAL_GAIN;
    }
    else if (m_scalarModels.empty())
    {
        const double carrierHz = m_carrier.GetFrequencyForPacket(*tx, m_checkFrequency);
        ApplyGainAndFading(*psd, CalcGainWithoutFading(*tx, *rx, carrierHz), *tx, *rx, carrierHz);
    }
    else
    {
        const double carrierHz = GetScalarModelFrequency(psd->ConstBandsBegin()->fc);
        ApplyGainAndFading(*psd, /* gain */ 1, *tx, *rx, carrierHz);
    }
    return psd;
}

void
RoadwaveSpectrumPropagationLossModel::ApplyGainAndFading(SpectrumValue& psd,
                                                         double gain,
                                                         const RoadwaveRadio& tx,
                                                         const RoadwaveRadio& rx,
                                                         double carrierHz) const
{
    m_frequenciesHz.clear();
    auto band = psd.ConstBandsBegin();
    const auto end = psd.ValuesEnd();
    for (auto value = psd.ValuesBegin(); value != end; ++value, ++band)
    {
        if (*value != 0)
        {
            m_frequenciesHz.push_back(band->fc);
        }
    }
    tx.CalcFading(rx, m_frequenciesHz, m_ratios, carrierHz);
    auto ratio = m_ratios.begin();
    for (auto value = psd.ValuesBegin(); value != end; ++value)
    {
        if (*value != 0)
        {
            *value *= gain * (*ratio);
            ++ratio;
        }
    }
}

int64_t
RoadwaveSpectrumPropagationLossModel::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace ns3

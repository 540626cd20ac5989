#include "roadwave-scalar-loss.h"

#include "ns3/abort.h"
#include "ns3/channel-list.h"
#include "ns3/pointer.h"
#include "ns3/spectrum-phy.h"
#include "ns3/spectrum-signal-parameters.h"

#if __has_include("ns3/spectrum-transmit-filter.h")
#include "ns3/spectrum-transmit-filter.h"
#define ROADWAVE_HAS_TRANSMIT_FILTERS
#endif

namespace ns3
{

namespace
{

/** The largest relative difference between the carriers of a channel's loss and its matrices. */
constexpr double MATRIX_FREQUENCY_TOLERANCE = 0.01;

#ifdef ROADWAVE_HAS_TRANSMIT_FILTERS
/**
 * A spectrum channel applies no loss between two nodes at the same position. The spare nodes of a
 * pool often wait at one position, and would hear each other. This filter drops their signals.
 */
class SamePositionFilter : public SpectrumTransmitFilter
{
    /** @return true to drop the signal */
    bool DoFilter(Ptr<const SpectrumSignalParameters> signal, Ptr<const SpectrumPhy> phy) override
    {
        const auto a = signal->txPhy->GetMobility();
        const auto b = phy->GetMobility();
        if (!a || !b || a == b || a->GetPosition() != b->GetPosition())
        {
            return false;
        }
        const auto tx = RoadwaveRadio::FromMobility(a);
        const auto rx = RoadwaveRadio::FromMobility(b);
        const auto packet = tx->CalcRxPower(*rx, /* txPowerDbm */ 0);
        NS_ABORT_MSG_IF(packet && packet->distance_m > 1,
                        "Roadwave: '" << tx->GetId() << "' and '" << rx->GetId() << "' are "
                                      << packet->distance_m
                                      << " m apart, but their mobility models are at one spot, "
                                         "where ns-3 applies no loss. Move their nodes apart");
        return !packet;
    }

    /** This method is an override from ns-3.41 on. */
    virtual int64_t DoAssignStreams(int64_t)
    {
        return 0;
    }
};
#endif

Ptr<PropagationLossModel>
GetFirstLossModel(Ptr<Channel> channel)
{
    if (const auto spectrum = DynamicCast<SpectrumChannel>(channel))
    {
        return spectrum->GetPropagationLossModel();
    }
    PointerValue loss;
    channel->GetAttributeFailSafe("PropagationLossModel", loss);
    return loss.Get<PropagationLossModel>();
}

std::vector<Ptr<Channel>>
FindChannelsUsing(const PropagationLossModel* model)
{
    std::vector<Ptr<Channel>> channels;
    for (auto channel = ChannelList::Begin(); channel != ChannelList::End(); ++channel)
    {
        for (auto loss = GetFirstLossModel(*channel); loss; loss = loss->GetNext())
        {
            if (PeekPointer(loss) == model)
            {
                channels.push_back(*channel);
            }
        }
    }
    return channels;
}

} // namespace

std::vector<Ptr<Object>>
RoadwaveScalarLoss::AttachToChannels(const PropagationLossModel* model)
{
    if (carrier.IsAttached())
    {
        return {};
    }
    const auto channels = FindChannelsUsing(model);
    carrier.AttachToChannels(channels);
    std::vector<Ptr<Object>> arrayModels;
    for (const auto& channel : channels)
    {
        const auto spectrumChannel = DynamicCast<SpectrumChannel>(channel);
        if (!spectrumChannel)
        {
            continue;
        }
#ifdef ROADWAVE_HAS_TRANSMIT_FILTERS
        spectrumChannel->AddSpectrumTransmitFilter(CreateObject<SamePositionFilter>());
#endif
        if (const auto arrayModel = spectrumChannel->GetPhasedArraySpectrumPropagationLossModel())
        {
            arrayModels.push_back(arrayModel);
            PointerValue channelModel;
            arrayModel->GetAttributeFailSafe("ChannelModel", channelModel);
            m_matrixModel = channelModel.Get<RoadwaveMatrixChannelModel>();
        }
    }
    m_hasPhasedArrayModel = !arrayModels.empty();
    return arrayModels;
}

std::optional<roadwave::Packet>
RoadwaveScalarLoss::CalcRxPower(const RoadwaveRadio& tx,
                                const RoadwaveRadio& rx,
                                double txPowerDbm,
                                bool checkFrequency)
{
    const double carrierHz = carrier.GetFrequencyForPacket(tx, checkFrequency);
    auto packet = tx.CalcRxPower(rx, txPowerDbm, carrierHz);
    if (!packet || !m_hasPhasedArrayModel)
    {
        return packet;
    }
    if (m_matrixModel)
    {
        CheckMatrixFrequency(tx, carrierHz);
    }
    else
    {
        packet->mean_power_dbm -= packet->antenna_gains_db;
        packet->antenna_gains_db = 0;
    }
    packet->rx_power_dbm = packet->mean_power_dbm + packet->shadowing_db;
    return packet;
}

void
RoadwaveScalarLoss::CheckMatrixFrequency(const RoadwaveRadio& tx, double carrierHz) const
{
    RoadwaveLinkCache& cache = tx.GetConnection()->GetLinkCache();
    const double lossHz = carrierHz != 0 ? carrierHz : cache.GetFrequency();
    const double matrixHz = m_matrixModel->GetFrequency();
    NS_ABORT_MSG_IF(std::abs(matrixHz / lossHz - 1) > MATRIX_FREQUENCY_TOLERANCE,
                    "Roadwave: a channel's matrices are for "
                        << matrixHz / 1e9 << " GHz, but its loss is for " << lossHz / 1e9
                        << " GHz. Give both models the same Frequency");
}

} // namespace ns3

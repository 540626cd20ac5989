#include "roadwave-spectrum-channel.h"

#include "roadwave-device-phys.h"
#include "roadwave-spectrum-propagation-loss-model.h"

#include "ns3/antenna-model.h"
#include "ns3/double.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-spectrum-phy-interface.h"

#include <algorithm>

namespace ns3
{

namespace
{

/** @return the Wi-Fi PHYs of the receiver's device, or none if the receiver is not Wi-Fi's */
std::vector<Ptr<WifiPhy>>
GetWifiPhys(Ptr<SpectrumPhy> receiver)
{
    std::vector<Ptr<WifiPhy>> phys;
    if (DynamicCast<WifiSpectrumPhyInterface>(receiver) && receiver->GetDevice())
    {
        for (const auto& object : RoadwaveGetPhys(receiver->GetDevice()))
        {
            if (const auto phy = DynamicCast<WifiPhy>(object))
            {
                phys.push_back(phy);
            }
        }
    }
    return phys;
}

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveSpectrumChannel);

TypeId
RoadwaveSpectrumChannel::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::RoadwaveSpectrumChannel")
            .SetParent<MultiModelSpectrumChannel>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveSpectrumChannel>()
            .AddAttribute("InterferenceMargin",
                          "How far under a Wi-Fi PHY's sensitivity, in dB, a signal is still "
                          "handed to it, to count as interference.",
                          DoubleValue(10),
                          MakeDoubleAccessor(&RoadwaveSpectrumChannel::m_interferenceMarginDb),
                          MakeDoubleChecker<double>(0));
    return tid;
}

RoadwaveSpectrumChannel::RoadwaveSpectrumChannel() = default;
RoadwaveSpectrumChannel::~RoadwaveSpectrumChannel() = default;

void
RoadwaveSpectrumChannel::DoDispose()
{
    ClearReceivers();
    m_receivers.clear();
    m_idByPhy.clear();
    m_allIds.clear();
    m_baseIds.clear();
    MultiModelSpectrumChannel::DoDispose();
}

void
RoadwaveSpectrumChannel::AddRx(Ptr<SpectrumPhy> phy)
{
    RemoveRx(phy);
    const ReceiverId receiverId = AddReceiver();
    m_idByPhy[PeekPointer(phy)] = receiverId;
    m_allIds.push_back(receiverId);
    m_receivers.push_back({phy, phy->GetRxSpectrumModel(), std::nullopt});
}

void
RoadwaveSpectrumChannel::RemoveRx(Ptr<SpectrumPhy> phy)
{
    // The base class's AddRx calls RemoveRx first. That call must not remove the PHY from the set.
    if (m_isAddingToBase)
    {
        return;
    }
    if (const auto entry = m_idByPhy.extract(PeekPointer(phy)))
    {
        const ReceiverId receiverId = entry.mapped();
        MultiModelSpectrumChannel::RemoveRx(phy);
        m_baseIds.erase(std::remove(m_baseIds.begin(), m_baseIds.end(), receiverId),
                        m_baseIds.end());
        m_allIds.erase(std::lower_bound(m_allIds.begin(), m_allIds.end(), receiverId));
        RemoveReceiver(receiverId);
        m_receivers[receiverId] = {};
    }
}

std::size_t
RoadwaveSpectrumChannel::GetNDevices() const
{
    return m_allIds.size();
}

Ptr<NetDevice>
RoadwaveSpectrumChannel::GetDevice(std::size_t i) const
{
    return m_receivers[m_allIds.at(i)].phy->GetDevice();
}

void
RoadwaveSpectrumChannel::StartTx(Ptr<SpectrumSignalParameters> params)
{
    if (const auto receptions = FindSignalReceptions(*params))
    {
        std::vector<ReceiverId> receiverIds;
        for (const Reception& reception : *receptions)
        {
            receiverIds.push_back(reception.receiver);
        }
        SetBaseReceivers(receiverIds);
    }
    else
    {
        SetBaseReceivers(m_allIds);
    }
    MultiModelSpectrumChannel::StartTx(params);
}

const std::vector<RoadwaveReceiverSet::Reception>*
RoadwaveSpectrumChannel::FindSignalReceptions(const SpectrumSignalParameters& params)
{
    const bool hasOtherSpectrumModel =
        m_spectrumPropagationLoss &&
        !DynamicCast<RoadwaveSpectrumPropagationLossModel>(m_spectrumPropagationLoss);
    if (m_phasedArraySpectrumPropagationLoss || hasOtherSpectrumModel)
    {
        WarnFullDelivery("it has a spectrum loss model that is not Roadwave's");
        return nullptr;
    }
    const auto sender = params.txPhy->GetMobility();
    const double txPowerDbm = 10 * std::log10(Integral(*params.psd)) + 30;
    if (!sender || !std::isfinite(txPowerDbm))
    {
        return nullptr;
    }
    const auto txSpectrumModel = params.psd->GetSpectrumModel();
    Frame frame;
    frame.sender = sender;
    // A spectrum channel asks the loss model for a gain, so the real power moves into the offset.
    frame.txPowerDbm = 0;
    frame.minPowerOffsetDb = -txPowerDbm - m_interferenceMarginDb;
    if (params.txAntenna)
    {
        // The gain of an antenna model has no known bound, so any signal may matter.
        frame.minPowerOffsetDb = -std::numeric_limits<double>::infinity();
    }
    frame.isCandidate = [&](ReceiverId receiverId) {
        const Receiver& receiver = m_receivers[receiverId];
        return receiver.phy != params.txPhy && Overlap(*txSpectrumModel, *receiver.spectrumModel);
    };
    frame.channelCallsLossModel = true;
    return FindReceptions(m_propagationLoss, frame);
}

bool
RoadwaveSpectrumChannel::Overlap(const SpectrumModel& tx, const SpectrumModel& rx)
{
    if (tx.GetUid() == rx.GetUid())
    {
        return true;
    }
    const auto [entry, isNew] = m_overlaps.try_emplace({tx.GetUid(), rx.GetUid()});
    if (isNew)
    {
        entry->second = !tx.IsOrthogonal(rx);
    }
    return entry->second;
}

void
RoadwaveSpectrumChannel::SetBaseReceivers(const std::vector<ReceiverId>& receiverIds)
{
    // The part at the front in which the two lists agree is left alone.
    const auto [firstToRemove, firstToAdd] =
        std::mismatch(m_baseIds.begin(), m_baseIds.end(), receiverIds.begin(), receiverIds.end());
    // Removal starts at the back, so that the base class need not shift its other receivers.
    for (auto receiverId = m_baseIds.end(); receiverId != firstToRemove;)
    {
        --receiverId;
        MultiModelSpectrumChannel::RemoveRx(m_receivers[*receiverId].phy);
    }
    m_isAddingToBase = true;
    for (auto receiverId = firstToAdd; receiverId != receiverIds.end(); ++receiverId)
    {
        MultiModelSpectrumChannel::AddRx(m_receivers[*receiverId].phy);
    }
    m_isAddingToBase = false;
    m_baseIds = receiverIds;
}

Ptr<MobilityModel>
RoadwaveSpectrumChannel::GetReceiverMobility(ReceiverId receiverId) const
{
    return m_receivers[receiverId].phy->GetMobility();
}

double
RoadwaveSpectrumChannel::GetMinPowerDbm(ReceiverId receiverId) const
{
    const Receiver& receiver = m_receivers[receiverId];
    if (!receiver.wifiPhys)
    {
        receiver.wifiPhys = GetWifiPhys(receiver.phy);
    }
    if (receiver.wifiPhys->empty() || receiver.phy->GetAntenna())
    {
        // Either the sensitivity or the antenna's largest gain is unknown.
        return ROADWAVE_NO_MIN_POWER_DBM;
    }
    double minPowerDbm = std::numeric_limits<double>::infinity();
    for (const auto& phy : *receiver.wifiPhys)
    {
        // The sensitivity is stated for 20 MHz. A wider PHY also receives frames of 20 MHz.
        const double widthDb = 10 * std::log10(std::min(phy->GetChannelWidth() / 20.0, 1.0));
        minPowerDbm = std::min(minPowerDbm, phy->GetRxSensitivity() - phy->GetRxGain() + widthDb);
    }
    return minPowerDbm;
}

} // namespace ns3

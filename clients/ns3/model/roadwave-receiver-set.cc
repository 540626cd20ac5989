#include "roadwave-receiver-set.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <typeinfo>
#include <utility>

namespace ns3
{

namespace
{

/** A PHY does not report a change of its sensitivity or gain, so all PHYs are read this often. */
constexpr int REFRESH_INTERVAL_MS = 1;

constexpr int PRESENCE_CHECK_INTERVAL_MS = 100;

/**
 * The fading of the links that the server leaves out cannot be seen. The links up to this far
 * above the cut-off are watched in their place.
 */
constexpr double WATCHED_RANGE_DB = 3;

/**
 * A PHY adds the same terms in another order, so its sum may round differently. A frame within this
 * tolerance of the threshold is delivered, and the PHY decides.
 */
constexpr double ROUNDING_TOLERANCE_DB = 1e-9;

/** @return the loss model if it is Roadwave's own and has no other model chained to it, or null */
const RoadwavePropagationLossModel*
AsSoleRoadwaveModel(Ptr<PropagationLossModel> channelLoss)
{
    PropagationLossModel* const model = PeekPointer(channelLoss);
    if (!model || typeid(*model) != typeid(RoadwavePropagationLossModel) || model->GetNext())
    {
        return nullptr;
    }
    return static_cast<const RoadwavePropagationLossModel*>(model);
}

} // namespace

RoadwaveReceiverSet::ReceiverId
RoadwaveReceiverSet::AddReceiver()
{
    const ReceiverId receiver = m_groupByReceiver.size();
    m_groupByReceiver.push_back(nullptr);
    m_nodeByReceiver.emplace_back();
    m_ungroupedReceivers.push_back(receiver);
    return receiver;
}

void
RoadwaveReceiverSet::RemoveReceiver(ReceiverId receiver)
{
    Group* const group = m_groupByReceiver[receiver];
    auto& receivers = group ? group->receivers : m_ungroupedReceivers;
    receivers.erase(std::find(receivers.begin(), receivers.end(), receiver));
    if (group && group->radio->IsActive())
    {
        UpdateSlot(*group);
    }
}

void
RoadwaveReceiverSet::ClearReceivers()
{
    for (auto& [radio, group] : m_groupByRadio)
    {
        group.radio->RemoveBindCallback(this);
    }
    m_groupByReceiver.clear();
    m_nodeByReceiver.clear();
    m_ungroupedReceivers.clear();
    m_groupByRadio.clear();
    m_slotByHandle.clear();
    m_activeGroups.clear();
}

void
RoadwaveReceiverSet::WarnFullDelivery(const std::string& reason)
{
    if (!m_hasWarnedFullDelivery)
    {
        m_hasWarnedFullDelivery = true;
        std::cerr << "Roadwave: a channel hands every frame to every PHY, since " << reason << '.'
                  << std::endl;
    }
}

const std::vector<RoadwaveReceiverSet::Reception>*
RoadwaveReceiverSet::FindReceptions(Ptr<PropagationLossModel> channelLoss, const Frame& frame)
{
    const RoadwavePropagationLossModel* const loss = AsSoleRoadwaveModel(channelLoss);
    if (!loss)
    {
        // Another model may raise a power, or draw a random number for each pair of nodes.
        WarnFullDelivery("its loss is not a RoadwavePropagationLossModel alone");
        return nullptr;
    }
    GroupNewReceivers();
    RefreshThresholds();
    if (CanHearNoSignalPower(*loss, frame))
    {
        WarnFullDelivery("a PHY can hear its loss model's NoSignalPower");
        return nullptr;
    }

    m_receptions.clear();
    for (const ReceiverId receiver : m_ungroupedReceivers)
    {
        m_receptions.push_back({receiver, std::numeric_limits<double>::quiet_NaN()});
    }
    const auto tx = RoadwaveRadio::FromMobility(frame.sender);
    // Unlike IsActive, CanSendTo warns about a sender that was never bound.
    if (tx->CanSendTo(*tx))
    {
        AddReceptionsOnOwnNode(*tx, frame);
        // A query can upload a tick, so a query is made only if full delivery would make one too.
        if (HasCandidateOnOtherNode(*tx, frame))
        {
            AddReceptionsOnOtherNodes(*loss, *tx, frame);
        }
    }
    // ns-3 runs simultaneous events in the order of scheduling, so keep the order of full delivery.
    std::sort(m_receptions.begin(), m_receptions.end(), [](const auto& a, const auto& b) {
        return a.receiver < b.receiver;
    });
    return &m_receptions;
}

/** A PHY is added to its channel before it has a node, so its group must be found later. */
void
RoadwaveReceiverSet::GroupNewReceivers()
{
    std::vector<ReceiverId> stillUngrouped;
    for (const ReceiverId receiver : m_ungroupedReceivers)
    {
        if (const auto mobility = GetReceiverMobility(receiver))
        {
            AddToGroup(receiver, RoadwaveRadio::FromMobility(mobility));
        }
        else
        {
            stillUngrouped.push_back(receiver);
        }
    }
    m_ungroupedReceivers = std::move(stillUngrouped);
}

void
RoadwaveReceiverSet::AddToGroup(ReceiverId receiver, Ptr<RoadwaveRadio> radio)
{
    if (!m_groupByRadio.empty())
    {
        const RoadwaveRadio* const otherRadio = m_groupByRadio.begin()->first;
        otherRadio->CheckSameHelper(*radio);
    }
    Group& group = m_groupByRadio[PeekPointer(radio)];
    if (!group.radio)
    {
        group.radio = radio;
        radio->AddBindCallback(this, [this, &group] { UpdateSlot(group); });
    }
    group.receivers.push_back(receiver);
    m_groupByReceiver[receiver] = &group;
    m_nodeByReceiver[receiver] = radio->GetNode();
    if (radio->IsActive())
    {
        UpdateSlot(group);
    }
}

/** This must be called whenever an active group gets a new handle, or its receivers change. */
void
RoadwaveReceiverSet::UpdateSlot(Group& group)
{
    const auto handle = static_cast<size_t>(group.radio->GetHandle());
    if (handle >= m_slotByHandle.size())
    {
        m_slotByHandle.resize(handle + 1);
    }
    Slot& slot = m_slotByHandle[handle];
    slot.group = &group;
    slot.receiverCount = group.receivers.size();
    slot.firstReceiver = group.receivers.empty() ? 0 : group.receivers.front();

    if (!group.isInActiveList)
    {
        group.isInActiveList = true;
        m_activeGroups.push_back(&group);
    }
    m_nextRefresh = Simulator::Now();
}

/** Drops the inactive groups from the list, and finds the most sensitive of the other receivers. */
void
RoadwaveReceiverSet::RefreshThresholds()
{
    if (Simulator::Now() < m_nextRefresh)
    {
        return;
    }
    m_nextRefresh = Simulator::Now() + MilliSeconds(REFRESH_INTERVAL_MS);
    m_minPowerDbm = std::numeric_limits<double>::infinity();
    std::vector<Group*> stillActive;
    for (Group* group : m_activeGroups)
    {
        if (!group->radio->IsActive())
        {
            group->isInActiveList = false;
            continue;
        }
        stillActive.push_back(group);
        for (const ReceiverId receiver : group->receivers)
        {
            m_minPowerDbm = std::min(m_minPowerDbm, GetMinPowerDbm(receiver));
        }
    }
    m_activeGroups = std::move(stillActive);
}

/** If a PHY can hear the power that stands for no link, then pairs without a link matter too. */
bool
RoadwaveReceiverSet::CanHearNoSignalPower(const RoadwavePropagationLossModel& loss,
                                          const Frame& frame) const
{
    const double minPowerDbm = m_minPowerDbm + frame.minPowerOffsetDb;
    return minPowerDbm != ROADWAVE_NO_MIN_POWER_DBM &&
           loss.GetNoSignalPower() + ROUNDING_TOLERANCE_DB >= minPowerDbm;
}

/** Two devices on one node hear each other without loss. */
void
RoadwaveReceiverSet::AddReceptionsOnOwnNode(const RoadwaveRadio& tx, const Frame& frame)
{
    const auto entry = m_groupByRadio.find(&tx);
    if (entry == m_groupByRadio.end())
    {
        return;
    }
    for (const ReceiverId receiver : entry->second.receivers)
    {
        if (frame.isCandidate(receiver))
        {
            m_receptions.push_back({receiver, frame.txPowerDbm});
        }
    }
}

bool
RoadwaveReceiverSet::HasCandidateOnOtherNode(const RoadwaveRadio& tx, const Frame& frame) const
{
    for (const Group* group : m_activeGroups)
    {
        const bool isOtherActiveNode = PeekPointer(group->radio) != &tx && group->radio->IsActive();
        if (isOtherActiveNode &&
            std::any_of(group->receivers.begin(), group->receivers.end(), frame.isCandidate))
        {
            return true;
        }
    }
    return false;
}

void
RoadwaveReceiverSet::AddReceptionsOnOtherNodes(const RoadwavePropagationLossModel& loss,
                                               const RoadwaveRadio& tx,
                                               const Frame& frame)
{
    m_activeGroups.front()->radio->CheckSameHelper(tx);
    // A script that counts with the Link trace also needs the links on which a frame is lost.
    const bool isTraced = loss.IsLinkTraced();
    const double marginDb = loss.GetFadingMargin();
    const double minMeanPowerDbm =
        isTraced ? ROADWAVE_NO_MIN_POWER_DBM : m_minPowerDbm + frame.minPowerOffsetDb - marginDb;
    const double maxLossDb = frame.txPowerDbm - minMeanPowerDbm;
    loss.Broadcast(tx, frame.txPowerDbm, maxLossDb, m_arrivals);

    ListLinks();
    SelectLinks(frame, isTraced);
    TraceLinks(loss, tx);
    WarnFadingMargin(minMeanPowerDbm, marginDb);
    CheckPresence(loss.GetFrequency());
}

/** Expands m_arrivals, which has an entry for each node, to m_links, with one for each receiver. */
void
RoadwaveReceiverSet::ListLinks()
{
    m_links.clear();
    for (uint32_t arrivalIndex = 0; arrivalIndex < m_arrivals.size(); ++arrivalIndex)
    {
        const auto handle = static_cast<size_t>(m_arrivals[arrivalIndex].rx);
        if (handle >= m_slotByHandle.size())
        {
            continue; // The node has no receiver on this channel.
        }
        const Slot& slot = m_slotByHandle[handle];
        for (uint32_t i = 0; i < slot.receiverCount; ++i)
        {
            const ReceiverId receiver = i == 0 ? slot.firstReceiver : slot.group->receivers[i];
            m_links.push_back({receiver, arrivalIndex});
        }
    }
}

/** Adds the strong links to m_receptions, and lists the links to trace in m_linksToTrace. */
void
RoadwaveReceiverSet::SelectLinks(const Frame& frame, bool isTraced)
{
    m_linksToTrace.clear();
    for (const Link& link : m_links)
    {
        const double powerDbm = m_arrivals[link.arrivalIndex].packet.rx_power_dbm;
        const double minPowerDbm = GetMinPowerDbm(link.receiver) + frame.minPowerOffsetDb;
        const bool isStrongEnough = powerDbm + ROUNDING_TOLERANCE_DB >= minPowerDbm;
        const bool isOfInterest = isStrongEnough || isTraced;
        if (!isOfInterest || !frame.isCandidate(link.receiver))
        {
            continue;
        }
        if (isStrongEnough)
        {
            m_receptions.push_back({link.receiver, powerDbm});
        }
        const bool isTracedByChannel = isStrongEnough && frame.channelCallsLossModel;
        if (isTraced && !isTracedByChannel)
        {
            m_linksToTrace.push_back(link);
        }
    }
}

/** Fires the Link trace in the order of the receivers, as full delivery does. */
void
RoadwaveReceiverSet::TraceLinks(const RoadwavePropagationLossModel& loss, const RoadwaveRadio& tx)
{
    if (m_linksToTrace.empty())
    {
        return;
    }
    // Setting one bit for each receiver, and reading the bits in order, is faster than a sort.
    constexpr size_t WORD_BITS = 64;
    std::vector<uint64_t> receiverBits(m_nodeByReceiver.size() / WORD_BITS + 1);
    m_arrivalIndexByReceiver.resize(m_nodeByReceiver.size());
    for (const Link& link : m_linksToTrace)
    {
        __builtin_prefetch(PeekPointer(m_nodeByReceiver[link.receiver]));
        m_arrivalIndexByReceiver[link.receiver] = link.arrivalIndex;
        receiverBits[link.receiver / WORD_BITS] |= uint64_t{1} << (link.receiver % WORD_BITS);
    }
    const auto txNode = tx.GetNode();
    for (size_t word = 0; word < receiverBits.size(); ++word)
    {
        // Each round takes the lowest bit that is set, and then clears that bit.
        for (uint64_t bits = receiverBits[word]; bits != 0; bits &= bits - 1)
        {
            const size_t receiver = WORD_BITS * word + __builtin_ctzll(bits);
            const roadwave::Packet& packet = m_arrivals[m_arrivalIndexByReceiver[receiver]].packet;
            loss.TraceLink(txNode, m_nodeByReceiver[receiver], packet);
        }
    }
}

/** Warns, once, if shadowing and fading lift a link near the cut-off by more than the margin. */
void
RoadwaveReceiverSet::WarnFadingMargin(double minMeanPowerDbm, double marginDb)
{
    if (m_hasWarnedFadingMargin)
    {
        return;
    }
    for (const auto& [rx, packet] : m_arrivals)
    {
        const double aboveMeanDb = packet.rx_power_dbm - packet.mean_power_dbm;
        const bool isNearCutOff = packet.mean_power_dbm < minMeanPowerDbm + WATCHED_RANGE_DB;
        if (aboveMeanDb > marginDb && isNearCutOff)
        {
            m_hasWarnedFadingMargin = true;
            std::cerr << "Roadwave: a frame on a weak link came " << aboveMeanDb
                      << " dB above its mean, so sparse delivery may miss others. Raise "
                         "ns3::RoadwavePropagationLossModel::FadingMargin from "
                      << marginDb << " dB." << std::endl;
            return;
        }
    }
}

/** A radio with a wrong id has no links. Without this check, sparse delivery would not notice. */
void
RoadwaveReceiverSet::CheckPresence(double carrierHz)
{
    if (Simulator::Now() < m_nextPresenceCheck)
    {
        return;
    }
    m_nextPresenceCheck = Simulator::Now() + MilliSeconds(PRESENCE_CHECK_INTERVAL_MS);
    for (const Group* group : m_activeGroups)
    {
        group->radio->WarnIfNeverPresent(carrierHz);
    }
}

} // namespace ns3

#include "roadwave-audience.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <typeinfo>
#include <utility>

namespace ns3
{

namespace
{

constexpr double NO_FLOOR = -std::numeric_limits<double>::infinity();

/** A PHY does not say when its sensitivity or gain changes, so all are read this often. */
constexpr int SURVEY_INTERVAL_MS = 1;

/** The links this little above the server's floor stand for those under it. */
constexpr double SAMPLE_DB = 3;

/** A PHY adds up in another order, and has the last word. */
constexpr double ROUNDING_DB = 1e-9;

} // namespace

RoadwaveAudience::Listener
RoadwaveAudience::AddListener()
{
    m_newcomers.push_back(m_groupOf.size());
    m_groupOf.push_back(nullptr);
    m_nodeOf.emplace_back();
    return m_newcomers.back();
}

void
RoadwaveAudience::RemoveListener(Listener listener)
{
    Group* const group = m_groupOf[listener];
    auto& list = group ? group->listeners : m_newcomers;
    list.erase(std::find(list.begin(), list.end(), listener));
    if (group && !group->radio->IsRetired())
    {
        NoteBinding(*group);
    }
}

void
RoadwaveAudience::ClearListeners()
{
    for (auto& entry : m_groups)
    {
        entry.second.radio->ForgetWatcher(this);
    }
    m_groupOf.clear();
    m_nodeOf.clear();
    m_newcomers.clear();
    m_groups.clear();
    m_seats.clear();
    m_listed.clear();
}

void
RoadwaveAudience::NoteThatItIsPlain(const std::string& reason)
{
    if (!std::exchange(m_hasSaidItIsPlain, true))
    {
        std::cerr << "Roadwave: a channel hands every frame to every PHY, since " << reason << '.'
                  << std::endl;
    }
}

const std::vector<RoadwaveAudience::Reception>*
RoadwaveAudience::Reach(Ptr<PropagationLossModel> first, const Frame& frame)
{
    // Another model may raise a power, or draw a random number for each pair.
    const PropagationLossModel* const any = PeekPointer(first);
    if (!any || typeid(*any) != typeid(RoadwavePropagationLossModel) || first->GetNext())
    {
        NoteThatItIsPlain("its loss is not a RoadwavePropagationLossModel alone");
        return nullptr;
    }
    const auto& loss = static_cast<const RoadwavePropagationLossModel&>(*any);
    PlaceNewcomers();
    Survey();
    if (const double lowestDbm = m_lowestThresholdDbm + frame.offsetDb;
        lowestDbm != NO_FLOOR && loss.GetNoSignalPower() + ROUNDING_DB >= lowestDbm)
    {
        NoteThatItIsPlain("a PHY can hear its loss model's NoSignalPower");
        return nullptr;
    }

    m_receptions.clear();
    for (const Listener listener : m_newcomers)
    {
        m_receptions.push_back({listener, std::numeric_limits<double>::quiet_NaN()});
    }
    if (const auto tx = RoadwaveRadio::Of(frame.sender); tx->MayReach(*tx))
    {
        if (const auto own = m_groups.find(PeekPointer(tx)); own != m_groups.end())
        {
            for (const Listener listener : own->second.listeners)
            {
                if (frame.isFor(listener))
                {
                    m_receptions.push_back({listener, frame.txPowerDbm});
                }
            }
        }
        if (HasOtherThan(*tx, frame))
        {
            ReachOthers(loss, *tx, frame);
        }
    }
    // Events at one time run in the order in which they were scheduled.
    std::sort(m_receptions.begin(), m_receptions.end(), [](const auto& a, const auto& b) {
        return a.listener < b.listener;
    });
    return &m_receptions;
}

/** A PHY joins its channel before it has a node. */
void
RoadwaveAudience::PlaceNewcomers()
{
    for (const Listener listener : std::exchange(m_newcomers, {}))
    {
        const auto mobility = GetMobilityOf(listener);
        if (!mobility)
        {
            m_newcomers.push_back(listener);
            continue;
        }
        const auto radio = RoadwaveRadio::Of(mobility);
        if (!m_groups.empty())
        {
            m_groups.begin()->first->CheckSameHelper(*radio);
        }
        Group& group = m_groups[PeekPointer(radio)];
        if (!group.radio)
        {
            group.radio = radio;
            radio->WatchBindings(this, [this, &group] { NoteBinding(group); });
        }
        group.listeners.push_back(listener);
        m_groupOf[listener] = &group;
        m_nodeOf[listener] = radio->GetNode();
        if (!radio->IsRetired())
        {
            NoteBinding(group);
        }
    }
}

void
RoadwaveAudience::NoteBinding(Group& group)
{
    const uint32_t number = group.radio->GetNumber();
    const uint32_t count = group.listeners.size();
    m_seats.resize(std::max<size_t>(number + 1, m_seats.size()));
    m_seats[number] = {&group, count, count ? group.listeners.front() : 0};
    if (!std::exchange(group.isListed, true))
    {
        m_listed.push_back(&group);
    }
    m_nextSurvey = Simulator::Now();
}

void
RoadwaveAudience::Survey()
{
    if (Simulator::Now() < m_nextSurvey)
    {
        return;
    }
    m_nextSurvey = Simulator::Now() + MilliSeconds(SURVEY_INTERVAL_MS);
    m_lowestThresholdDbm = -NO_FLOOR;
    for (Group* group : std::exchange(m_listed, {}))
    {
        group->isListed = !group->radio->IsRetired();
        if (group->isListed)
        {
            m_listed.push_back(group);
            for (const Listener listener : group->listeners)
            {
                m_lowestThresholdDbm = std::min(m_lowestThresholdDbm, GetThresholdDbm(listener));
            }
        }
    }
}

/** Asking the server can push a tick, so it is asked just when the plain channel would ask. */
bool
RoadwaveAudience::HasOtherThan(const RoadwaveRadio& tx, const Frame& frame) const
{
    return std::any_of(m_listed.begin(), m_listed.end(), [&](const Group* group) {
        return PeekPointer(group->radio) != &tx && !group->radio->IsRetired() &&
               std::any_of(group->listeners.begin(), group->listeners.end(), frame.isFor);
    });
}

void
RoadwaveAudience::ReachOthers(const RoadwavePropagationLossModel& loss,
                              const RoadwaveRadio& tx,
                              const Frame& frame)
{
    m_listed.front()->radio->CheckSameHelper(tx);
    // Whoever counts with the trace needs the links that lose a frame, too.
    const bool isTraced = loss.IsLinkTraced();
    const double marginDb = loss.GetFadingMargin();
    const double floorDbm = isTraced ? NO_FLOOR : m_lowestThresholdDbm + frame.offsetDb - marginDb;
    loss.Broadcast(tx, frame.txPowerDbm, floorDbm, m_arrivals);

    ListLinks();

    m_toTrace.clear();
    for (const Link& link : m_links)
    {
        const double powerDbm = m_arrivals[link.arrival].packet.rx_power_dbm;
        const bool isReached =
            powerDbm + ROUNDING_DB >= GetThresholdDbm(link.listener) + frame.offsetDb;
        if ((!isReached && !isTraced) || !frame.isFor(link.listener))
        {
            continue;
        }
        if (isReached)
        {
            m_receptions.push_back({link.listener, powerDbm});
        }
        if (isTraced && !(isReached && frame.isAskedAgain))
        {
            m_toTrace.push_back(link);
        }
    }
    TraceLinks(loss, tx);
    DoubtMargin(floorDbm, marginDb);
    CallRoll(loss.GetFrequency());
}

void
RoadwaveAudience::ListLinks()
{
    m_links.clear();
    for (uint32_t arrival = 0; arrival < m_arrivals.size(); ++arrival)
    {
        if (const auto number = static_cast<size_t>(m_arrivals[arrival].rx); number < m_seats.size())
        {
            const Seat& seat = m_seats[number];
            for (uint32_t i = 0; i < seat.listeners; ++i)
            {
                m_links.push_back({i == 0 ? seat.first : seat.group->listeners[i], arrival});
            }
        }
    }
}

void
RoadwaveAudience::TraceLinks(const RoadwavePropagationLossModel& loss, const RoadwaveRadio& tx)
{
    if (m_toTrace.empty())
    {
        return;
    }
    // In the listeners' order, as on the plain channel. A bit for each is faster than a sort.
    m_arrivalOf.resize(m_nodeOf.size());
    std::vector<uint64_t> marks(m_nodeOf.size() / 64 + 1);
    for (const Link& link : m_toTrace)
    {
        __builtin_prefetch(PeekPointer(m_nodeOf[link.listener]));
        m_arrivalOf[link.listener] = link.arrival;
        marks[link.listener / 64] |= uint64_t{1} << link.listener % 64;
    }
    const auto sender = tx.GetNode();
    for (size_t word = 0; word < marks.size(); ++word)
    {
        for (uint64_t left = marks[word]; left; left &= left - 1)
        {
            const size_t listener = 64 * word + __builtin_ctzll(left);
            loss.TraceLink(sender, m_nodeOf[listener], m_arrivals[m_arrivalOf[listener]].packet);
        }
    }
}

void
RoadwaveAudience::DoubtMargin(double floorDbm, double marginDb)
{
    for (const auto& [rx, packet] : m_arrivals)
    {
        const double riseDb = packet.rx_power_dbm - packet.mean_power_dbm;
        if (riseDb > marginDb && packet.mean_power_dbm < floorDbm + SAMPLE_DB &&
            !std::exchange(m_hasDoubtedMargin, true))
        {
            std::cerr << "Roadwave: a frame on a weak link came " << riseDb
                      << " dB above its mean, so sparse delivery may miss others. Raise "
                         "ns3::RoadwavePropagationLossModel::FadingMargin from "
                      << marginDb << " dB." << std::endl;
        }
    }
}

/** A radio with a wrong id has no links, and so would never be heard of. */
void
RoadwaveAudience::CallRoll(double carrierHz)
{
    if (Simulator::Now() >= m_nextRollCall)
    {
        m_nextRollCall = Simulator::Now() + MilliSeconds(100);
        for (const Group* group : m_listed)
        {
            group->radio->WarnIfNeverThere(carrierHz);
        }
    }
}

} // namespace ns3

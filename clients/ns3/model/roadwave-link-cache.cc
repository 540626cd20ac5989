#include "roadwave-link-cache.h"

#include "roadwave-errors.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

namespace ns3
{

void
RoadwaveLinkCache::Subscribe(std::unique_ptr<roadwave::TickSource> source,
                             roadwave::FollowerOptions options)
{
    RoadwaveOrFatal([&] { m_follower.emplace(std::move(source), std::move(options)); });
    // The removed radios are added too, so that the follower gives each radio the same handle.
    for (const std::string& id : m_idByRadio)
    {
        const roadwave::Radio radio = m_follower->add_radio(id);
        if (id.empty())
        {
            m_follower->remove_radio(radio);
        }
    }
}

void
RoadwaveLinkCache::Unsubscribe()
{
    m_beforeUpdate = nullptr;
    m_tickCallbacks.clear();
    m_follower.reset();
}

bool
RoadwaveLinkCache::IsSubscribed() const
{
    return m_follower.has_value();
}

void
RoadwaveLinkCache::SetBeforeUpdateCallback(std::function<void()> callback)
{
    m_beforeUpdate = std::move(callback);
}

void
RoadwaveLinkCache::AddTickCallback(std::function<void()> callback)
{
    m_tickCallbacks.push_back(std::move(callback));
}

void
RoadwaveLinkCache::NotifyIfTickChanged()
{
    if (m_tickCallbacks.empty() || m_notifiedTickNs == GetTickTimeNs())
    {
        return;
    }
    m_notifiedTickNs = GetTickTimeNs();
    for (const auto& callback : m_tickCallbacks)
    {
        callback();
    }
}

void
RoadwaveLinkCache::SetClockOffsetNs(int64_t offsetNs)
{
    m_clockOffsetNs = offsetNs;
}

int64_t
RoadwaveLinkCache::GetScenarioTimeNs() const
{
    return Simulator::Now().GetNanoSeconds() + m_clockOffsetNs;
}

int64_t
RoadwaveLinkCache::GetTickTimeNs() const
{
    return m_follower->t_ns();
}

Time
RoadwaveLinkCache::GetDelayToNextTick() const
{
    NS_ABORT_MSG_IF(!m_follower->next_t_ns(),
                    "Roadwave: the server does not step a scenario of its own. Serve a .sumocfg, "
                    "or use RoadwaveHelper's FollowRelay or PushMobility");
    return NanoSeconds(*m_follower->next_t_ns() - GetScenarioTimeNs());
}

const std::map<std::string, roadwave::Node>&
RoadwaveLinkCache::GetNodes() const
{
    return m_follower->nodes();
}

bool
RoadwaveLinkCache::Update()
{
    if (m_beforeUpdate)
    {
        m_beforeUpdate();
    }
    NS_ABORT_MSG_IF(!m_follower,
                    "Roadwave: there are no ticks. Call RoadwaveHelper's FollowScenario, "
                    "FollowRelay or PushMobility");
    const bool isRunning =
        RoadwaveOrFatal([&] { return m_follower->advance_to(GetScenarioTimeNs()); });
    NotifyIfTickChanged();
    return isRunning;
}

void
RoadwaveLinkCache::CatchUp()
{
    RoadwaveOrFatal([&] { m_follower->catch_up(GetScenarioTimeNs()); });
    NotifyIfTickChanged();
}

roadwave::Radio
RoadwaveLinkCache::AddRadio(const std::string& id)
{
    // The follower also numbers its radios from 0, so its handle is the same.
    const auto radio = static_cast<roadwave::Radio>(m_idByRadio.size());
    if (m_follower)
    {
        m_follower->add_radio(id);
    }
    m_idByRadio.push_back(id);
    m_radioIds.insert(id);
    return radio;
}

void
RoadwaveLinkCache::RemoveRadio(roadwave::Radio radio)
{
    std::string& id = m_idByRadio.at(static_cast<size_t>(radio));
    m_radioIds.erase(id);
    id.clear();
    if (m_follower)
    {
        m_follower->remove_radio(radio);
    }
}

bool
RoadwaveLinkCache::HasRadio(const std::string& id) const
{
    return m_radioIds.count(id) > 0;
}

bool
RoadwaveLinkCache::IsPresent(roadwave::Radio radio, double carrierHz)
{
    if (!Update())
    {
        return false;
    }
    return RoadwaveOrFatal(
        [&] { return m_follower->is_present(radio, GetScenarioTimeNs(), carrierHz); });
}

double
RoadwaveLinkCache::GetFrequency(double carrierHz)
{
    if (!Update())
    {
        return 0;
    }
    return RoadwaveOrFatal(
        [&] { return m_follower->table(GetScenarioTimeNs(), carrierHz).header().frequency_hz; });
}

std::optional<roadwave::Packet>
RoadwaveLinkCache::CalcRxPower(roadwave::Radio tx,
                               roadwave::Radio rx,
                               double txPowerDbm,
                               double carrierHz)
{
    if (!Update())
    {
        return std::nullopt;
    }
    return RoadwaveOrFatal(
        [&] { return m_follower->packet(tx, rx, GetScenarioTimeNs(), txPowerDbm, carrierHz); });
}

void
RoadwaveLinkCache::CalcFading(roadwave::Radio tx,
                              roadwave::Radio rx,
                              const std::vector<double>& frequenciesHz,
                              std::vector<double>& ratios,
                              double carrierHz)
{
    if (!Update())
    {
        return;
    }
    RoadwaveOrFatal(
        [&] { m_follower->fade(tx, rx, GetScenarioTimeNs(), frequenciesHz, ratios, carrierHz); });
}

void
RoadwaveLinkCache::WidenCutOff(double maxLossDb)
{
    Update();
    // The follower takes the cut-off as a gain.
    RoadwaveOrFatal([&] { m_follower->lower_floor(-maxLossDb); });
}

void
RoadwaveLinkCache::Broadcast(roadwave::Radio tx,
                             double txPowerDbm,
                             double maxLossDb,
                             std::vector<roadwave::Arrival>& arrivals,
                             double carrierHz)
{
    arrivals.clear();
    if (!Update())
    {
        return;
    }
    RoadwaveOrFatal([&] {
        // The follower takes the cut-off as a gain.
        m_follower->broadcast(-maxLossDb, tx, GetScenarioTimeNs(), arrivals, txPowerDbm, carrierHz);
    });
}

} // namespace ns3

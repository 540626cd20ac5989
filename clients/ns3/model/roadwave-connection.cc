#include "roadwave-connection.h"

#include "roadwave-relay-search.h"

#include "ns3/abort.h"
#include "ns3/double.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <utility>

namespace ns3
{

namespace
{

/** Differs with RngSeed and with RngRun. With the default RngSeed of 1, it is RngRun. */
uint64_t
ChannelSeed()
{
    return RngSeedManager::GetRun() + (uint64_t{RngSeedManager::GetSeed() - 1} << 32);
}

const char* const ANY_FREQUENCY = "other_frequencies_hz=any";

RoadwaveConnection* g_ownerOfPool = nullptr;

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveConnection);

TypeId
RoadwaveConnection::GetTypeId()
{
    const roadwave::ClientOptions usual;
    static TypeId tid =
        TypeId("ns3::RoadwaveConnection")
            .SetParent<Object>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveConnection>()
            .AddAttribute("Address",
                          "The server, as HOST:PORT or unix:PATH.",
                          StringValue(usual.address),
                          MakeStringAccessor(&RoadwaveConnection::m_address),
                          MakeStringChecker())
            .AddAttribute("Run",
                          "The server's run. Empty: its own, or that of this program's TraCI client.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_run),
                          MakeStringChecker())
            .AddAttribute("Token",
                          "The server's token. Empty: ROADWAVE_TOKEN.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_token),
                          MakeStringChecker())
            .AddAttribute("CaFile",
                          "Turns TLS on, with the certificates to trust. Empty: ROADWAVE_CA_FILE.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_caFile),
                          MakeStringChecker())
            .AddAttribute("ConnectTimeout",
                          "The longest wait, in real time, for the server to accept.",
                          TimeValue(Seconds(usual.connect_timeout_s)),
                          MakeTimeAccessor(&RoadwaveConnection::m_connectTimeout),
                          MakeTimeChecker())
            .AddAttribute("Timeout",
                          "The longest wait, in real time, for a tick or an answer.",
                          TimeValue(Seconds(usual.timeout_s)),
                          MakeTimeAccessor(&RoadwaveConnection::m_timeout),
                          MakeTimeChecker())
            .AddAttribute("Begin",
                          "The scenario's time at which to join it. Negative: its own begin.",
                          TimeValue(Seconds(-1)),
                          MakeTimeAccessor(&RoadwaveConnection::m_begin),
                          MakeTimeChecker())
            .AddAttribute("MaxDistance",
                          "Longer links, in metres, carry no signal. Zero: no limit.",
                          DoubleValue(0),
                          MakeDoubleAccessor(&RoadwaveConnection::m_maxDistanceM),
                          MakeDoubleChecker<double>(0));
    return tid;
}

RoadwaveConnection::RoadwaveConnection()
{
    Simulator::ScheduleDestroy(&RoadwaveConnection::Dispose, Ptr<RoadwaveConnection>(this));
}

void
RoadwaveConnection::DoDispose()
{
    g_ownerOfPool = g_ownerOfPool == this ? nullptr : g_ownerOfPool;
    m_pushIfDue = nullptr;
    m_follower.reset();
    try
    {
        if (std::exchange(m_opened, false))
        {
            m_client->close_run();
        }
    }
    catch (const roadwave::Error& error)
    {
        // The results are complete, and the server closes an idle run by itself.
        std::cerr << "Roadwave: the run was not closed: " << error.what() << std::endl;
    }
    m_client.reset();
    m_server.reset();
    Object::DoDispose();
}

void
RoadwaveConnection::StartServer(const std::vector<std::string>& arguments,
                                const std::string& program)
{
    NS_ABORT_MSG_IF(m_client || m_server, "Roadwave: call StartServer once, before all else");
    std::vector<std::string> seeded{"--default-seed=" + std::to_string(ChannelSeed()),
                                    std::string("--set=") + ANY_FREQUENCY};
    seeded.insert(seeded.end(), arguments.begin(), arguments.end());
    RoadwaveOrFatal([&] { m_server = std::make_unique<roadwave::PrivateServer>(seeded, program); });
    m_address = m_server->address();
}

void
RoadwaveConnection::OpenRun(roadwave::RunRequest request)
{
    NS_ABORT_MSG_IF(m_client, "Roadwave: call OpenRun once, before following");
    const uint64_t run = RngSeedManager::GetRun();
    request.seed = request.seed.value_or(ChannelSeed());
    if (!request.scenario.empty())
    {
        request.sumo_seed = request.sumo_seed.value_or(run % 0x80000000);
    }
    request.settings.insert(request.settings.begin(), ANY_FREQUENCY);
    // The stations are for the new run.
    auto stations = std::exchange(m_onConnecting, {});
    m_client = RoadwaveOrFatal([&] { return GetClient().open_run(request); });
    m_onConnecting = std::move(stations);
    m_opened = true;
}

const roadwave::Client&
RoadwaveConnection::GetClient()
{
    if (!m_client)
    {
        roadwave::ClientOptions options;
        options.address = m_address;
        options.run = m_run;
        options.token = m_token;
        options.ca_file = m_caFile;
        options.connect_timeout_s = m_connectTimeout.GetSeconds();
        options.timeout_s = m_timeout.GetSeconds();
        if (m_isRelayed)
        {
            RoadwaveFindRelay(options);
        }
        RoadwaveOrFatal([&] { m_client.emplace(options); });
    }
    for (const auto& call : std::exchange(m_onConnecting, {}))
    {
        RoadwaveOrFatal(call);
    }
    return *m_client;
}

void
RoadwaveConnection::FollowScenario(std::function<void(const roadwave::Tick&)> onTick,
                                   std::unique_ptr<roadwave::TickSource> source)
{
    CheckNotFollowing();
    const bool fromBegin = m_begin.IsStrictlyNegative();
    if (!source)
    {
        const double beginS = roadwave::to_s(m_begin.GetNanoSeconds());
        source = GetClient().ticks(fromBegin ? std::nullopt : std::optional(beginS));
    }
    Follow(std::move(source), [fromBegin, onTick](const roadwave::Tick& tick) {
        NS_ABORT_MSG_IF(fromBegin && tick.begin_t_ns && *tick.begin_t_ns != tick.t_ns,
                        "Roadwave: another client has stepped the server past the scenario's "
                        "begin. Restart the server, or set ns3::RoadwaveConnection::Begin");
        onTick(tick);
    });
    const int64_t beginNs = fromBegin ? m_follower->t_ns() : m_begin.GetNanoSeconds();
    m_offsetNs = beginNs - Simulator::Now().GetNanoSeconds();
}

void
RoadwaveConnection::FollowRelay()
{
    CheckNotFollowing();
    m_isRelayed = true;
    OwnPool();
    // For the roadwave-sumo that the script is about to start.
    setenv("ROADWAVE_DEFAULT_SEED", std::to_string(ChannelSeed()).c_str(), 1);
    // After all events of this moment, in which the script may yet start SUMO and warm it up.
    Simulator::Schedule(TimeStep(1),
                        &RoadwaveConnection::JoinRelayIfThere,
                        Ptr<RoadwaveConnection>(this));
}

/** Only now is SUMO's lead free of where in its stride the client happens to be. */
void
RoadwaveConnection::JoinRelayIfThere()
{
    if (!m_follower && RoadwaveKnowsOfRelay(m_address, m_run))
    {
        JoinRelay();
    }
}

void
RoadwaveConnection::JoinRelay()
{
    const roadwave::Client& client = GetClient();
    m_offsetNs = m_begin.GetNanoSeconds();
    if (m_begin.IsStrictlyNegative())
    {
        const int64_t nowNs = Simulator::Now().GetNanoSeconds();
        RoadwaveOrFatal([&] { m_offsetNs = roadwave::RelayedTicks::offset_ns(client, nowNs); });
    }
    Follow(std::make_unique<roadwave::RelayedTicks>(client, [this] { return NowNs(); }), nullptr);
}

void
RoadwaveConnection::AddStation(const std::string& id,
                               const roadwave::Point& antenna,
                               std::optional<double> zM)
{
    m_onConnecting.push_back([this, id, antenna, zM] { m_client->add_station(id, antenna, zM); });
    if (m_client)
    {
        GetClient();
    }
}

void
RoadwaveConnection::OwnPool()
{
    g_ownerOfPool = this;
}

Ptr<RoadwaveConnection>
RoadwaveConnection::GetOwnerOfPool()
{
    return g_ownerOfPool;
}

void
RoadwaveConnection::SetPusher(std::function<void()> pushIfDue)
{
    CheckNotFollowing();
    m_pushIfDue = std::move(pushIfDue);
}

void
RoadwaveConnection::Push(const std::vector<roadwave::Node>& nodes)
{
    const int64_t nowNs = NowNs();
    RoadwaveOrFatal([&] {
        GetClient().push_tick(roadwave::to_s(nowNs), nodes);
        if (!m_follower)
        {
            Follow(GetClient().ticks(roadwave::to_s(nowNs)), nullptr);
        }
        m_follower->catch_up(nowNs);
    });
}

bool
RoadwaveConnection::Update()
{
    if (m_pushIfDue)
    {
        m_pushIfDue();
    }
    if (m_isRelayed && !m_follower)
    {
        JoinRelay();
    }
    NS_ABORT_MSG_IF(!m_follower,
                    "Roadwave: there are no ticks. Call RoadwaveHelper's FollowScenario, "
                    "FollowRelay or PushMobility");
    return RoadwaveOrFatal([&] { return m_follower->advance_to(NowNs()); });
}

Time
RoadwaveConnection::GetDelayToNextTick() const
{
    NS_ABORT_MSG_IF(!m_follower->next_t_ns(),
                    "Roadwave: the server does not step a scenario of its own. Serve a .sumocfg, "
                    "or use RoadwaveHelper's FollowRelay or PushMobility");
    return NanoSeconds(*m_follower->next_t_ns() - NowNs());
}

Time
RoadwaveConnection::GetScenarioTime() const
{
    if (m_isRelayed && !m_follower)
    {
        const_cast<RoadwaveConnection*>(this)->JoinRelay();
    }
    return Time::From(int64x64_t(NowNs()), Time::NS);
}

int64_t
RoadwaveConnection::NowNs() const
{
    return Simulator::Now().GetNanoSeconds() + m_offsetNs;
}

uint32_t
RoadwaveConnection::AddRadio(const std::string& id)
{
    // The follower numbers its radios in the same order.
    if (m_follower)
    {
        m_follower->add_radio(id);
    }
    m_liveIds.insert(id);
    m_radioIds.push_back(id);
    return m_radioIds.size() - 1;
}

void
RoadwaveConnection::RemoveRadio(uint32_t radio)
{
    m_liveIds.erase(std::exchange(m_radioIds.at(radio), ""));
    if (m_follower)
    {
        m_follower->remove_radio(roadwave::Radio{radio});
    }
}

bool
RoadwaveConnection::HasRadio(const std::string& id) const
{
    return m_liveIds.count(id);
}

double
RoadwaveConnection::GetFrequency(double carrierHz)
{
    return RoadwaveOrFatal(
        [&] { return Update() ? m_follower->table(NowNs(), carrierHz).header().frequency_hz : 0; });
}

std::optional<roadwave::Packet>
RoadwaveConnection::GetPacket(uint32_t tx, uint32_t rx, double txPowerDbm, double carrierHz)
{
    if (!Update())
    {
        return std::nullopt;
    }
    return RoadwaveOrFatal([&] {
        using roadwave::Radio;
        return m_follower->packet(Radio{tx}, Radio{rx}, NowNs(), txPowerDbm, carrierHz);
    });
}

void
RoadwaveConnection::LowerFloor(double minGainDb)
{
    Update();
    RoadwaveOrFatal([&] { m_follower->lower_floor(minGainDb); });
}

void
RoadwaveConnection::Broadcast(uint32_t tx,
                              double txPowerDbm,
                              double minGainDb,
                              std::vector<roadwave::Arrival>& arrivals,
                              double carrierHz)
{
    arrivals.clear();
    if (Update())
    {
        RoadwaveOrFatal([&] {
            using roadwave::Radio;
            m_follower->broadcast(minGainDb, Radio{tx}, NowNs(), arrivals, txPowerDbm, carrierHz);
        });
    }
}

bool
RoadwaveConnection::IsPresent(uint32_t radio, double carrierHz)
{
    return Update() && RoadwaveOrFatal([&] {
               return m_follower->is_present(roadwave::Radio{radio}, NowNs(), carrierHz);
           });
}

void
RoadwaveConnection::Fade(uint32_t tx,
                         uint32_t rx,
                         const std::vector<double>& frequenciesHz,
                         std::vector<double>& ratios,
                         double carrierHz)
{
    if (Update())
    {
        RoadwaveOrFatal([&] {
            using roadwave::Radio;
            m_follower->fade(Radio{tx}, Radio{rx}, NowNs(), frequenciesHz, ratios, carrierHz);
        });
    }
}

void
RoadwaveConnection::Follow(std::unique_ptr<roadwave::TickSource> source,
                           std::function<void(const roadwave::Tick&)> onTick)
{
    roadwave::FollowerOptions options;
    options.radios_only = true;
    options.radios_by_name = m_isRelayed;
    options.on_tick = std::move(onTick);
    if (m_maxDistanceM > 0)
    {
        options.max_distance_m = m_maxDistanceM;
    }
    RoadwaveOrFatal([&] { m_follower.emplace(std::move(source), std::move(options)); });
    for (const std::string& id : m_radioIds)
    {
        if (const auto radio = m_follower->add_radio(id); id.empty())
        {
            m_follower->remove_radio(radio);
        }
    }
}

void
RoadwaveConnection::CheckNotFollowing() const
{
    NS_ABORT_MSG_IF(m_follower || m_pushIfDue || m_isRelayed,
                    "Roadwave: call only one of FollowScenario, FollowRelay and PushMobility, once");
}

} // namespace ns3

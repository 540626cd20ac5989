#include "roadwave-connection.h"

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
    std::vector<std::string> seeded{"--default-seed=" + std::to_string(ChannelSeed())};
    seeded.insert(seeded.end(), arguments.begin(), arguments.end());
    RoadwaveOrFatal([&] { m_server = std::make_unique<roadwave::PrivateServer>(seeded, program); });
    m_address = m_server->address();
}

void
RoadwaveConnection::OpenRun(roadwave::RunRequest request)
{
    NS_ABORT_MSG_IF(m_client, "Roadwave: call OpenRun once, before adding stations or following");
    const uint64_t run = RngSeedManager::GetRun();
    request.seed = request.seed.value_or(ChannelSeed());
    if (!request.scenario.empty())
    {
        request.sumo_seed = request.sumo_seed.value_or(run % 0x80000000);
    }
    m_client = RoadwaveOrFatal([&] { return GetClient().open_run(request); });
    m_opened = true;
}

const roadwave::Client&
RoadwaveConnection::GetClient()
{
    if (!m_client)
    {
        roadwave::ClientOptions options;
        options.address = m_address;
        options.token = m_token;
        options.ca_file = m_caFile;
        options.connect_timeout_s = m_connectTimeout.GetSeconds();
        options.timeout_s = m_timeout.GetSeconds();
        RoadwaveOrFatal([&] { m_client.emplace(options); });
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
    NS_ABORT_MSG_IF(!m_follower,
                    "Roadwave: there are no ticks. Call RoadwaveHelper::FollowScenario or "
                    "RoadwaveHelper::PushMobility");
    return RoadwaveOrFatal([&] { return m_follower->advance_to(NowNs()); });
}

Time
RoadwaveConnection::GetDelayToNextTick() const
{
    NS_ABORT_MSG_IF(!m_follower->next_t_ns(),
                    "Roadwave: the server does not step a scenario of its own. Serve a .sumocfg, "
                    "or use RoadwaveHelper::PushMobility");
    return NanoSeconds(*m_follower->next_t_ns() - NowNs());
}

Time
RoadwaveConnection::GetScenarioTime() const
{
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
    if (m_follower)
    {
        return static_cast<uint32_t>(m_follower->add_radio(id));
    }
    m_earlyIds.push_back(id);
    return m_earlyIds.size() - 1;
}

void
RoadwaveConnection::RemoveRadio(uint32_t radio)
{
    if (m_follower)
    {
        m_follower->remove_radio(roadwave::Radio{radio});
    }
}

std::optional<roadwave::Packet>
RoadwaveConnection::GetPacket(uint32_t tx, uint32_t rx, double txPowerDbm)
{
    if (!Update())
    {
        return std::nullopt;
    }
    return RoadwaveOrFatal([&] {
        return m_follower->packet(roadwave::Radio{tx}, roadwave::Radio{rx}, NowNs(), txPowerDbm);
    });
}

void
RoadwaveConnection::Fade(uint32_t tx,
                         uint32_t rx,
                         const std::vector<double>& frequenciesHz,
                         std::vector<double>& ratios)
{
    if (Update())
    {
        RoadwaveOrFatal([&] {
            m_follower->fade(roadwave::Radio{tx}, roadwave::Radio{rx}, NowNs(), frequenciesHz, ratios);
        });
    }
}

void
RoadwaveConnection::Follow(std::unique_ptr<roadwave::TickSource> source,
                           std::function<void(const roadwave::Tick&)> onTick)
{
    roadwave::FollowerOptions options;
    options.radios_only = true;
    options.on_tick = std::move(onTick);
    if (m_maxDistanceM > 0)
    {
        options.max_distance_m = m_maxDistanceM;
    }
    RoadwaveOrFatal([&] { m_follower.emplace(std::move(source), std::move(options)); });
    // The follower numbers its radios in the same order.
    for (const std::string& id : m_earlyIds)
    {
        m_follower->add_radio(id);
    }
}

void
RoadwaveConnection::CheckNotFollowing() const
{
    NS_ABORT_MSG_IF(m_follower || m_pushIfDue,
                    "Roadwave: call only one of FollowScenario and PushMobility, once");
}

} // namespace ns3

#include "roadwave-connection.h"

#include "roadwave-relay-search.h"

#include "ns3/abort.h"
#include "ns3/double.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <iostream>
#include <utility>

namespace ns3
{

namespace
{

/** @return RngRun + 2^32 * (RngSeed - 1), which is RngRun for the default RngSeed of 1 */
uint64_t
GetChannelSeed()
{
    return RngSeedManager::GetRun() + (uint64_t{RngSeedManager::GetSeed() - 1} << 32);
}

/** The value of GetChannelSeed in a script that sets neither RngRun nor RngSeed. */
constexpr uint64_t DEFAULT_CHANNEL_SEED = 1;

/** With this setting, the server computes any carrier that a loss model asks for. */
const std::string ANY_FREQUENCY_SETTING = "other_frequencies_hz=any";

RoadwaveConnection* g_ownerOfUnregisteredNodes = nullptr;

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveConnection);

TypeId
RoadwaveConnection::GetTypeId()
{
    const roadwave::ClientOptions defaults;
    static TypeId tid =
        TypeId("ns3::RoadwaveConnection")
            .SetParent<Object>()
            .SetGroupName("Roadwave")
            .AddConstructor<RoadwaveConnection>()
            .AddAttribute("Address",
                          "The server, as HOST:PORT or unix:PATH.",
                          StringValue(defaults.address),
                          MakeStringAccessor(&RoadwaveConnection::m_address),
                          MakeStringChecker())
            .AddAttribute("Run",
                          "The name of the run. If it is empty, the server's own run is used, or "
                          "the run of this program's TraCI client.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_run),
                          MakeStringChecker())
            .AddAttribute("Token",
                          "The server's access token. If it is empty, ROADWAVE_TOKEN is used.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_token),
                          MakeStringChecker())
            .AddAttribute("CaFile",
                          "A file of certificates to trust, which turns TLS on. If the name is "
                          "empty, ROADWAVE_CA_FILE is used.",
                          StringValue(""),
                          MakeStringAccessor(&RoadwaveConnection::m_caFile),
                          MakeStringChecker())
            .AddAttribute(
                "ConnectTimeout",
                "The longest wait, in real time, for the server to accept the connection.",
                TimeValue(Seconds(defaults.connect_timeout_s)),
                MakeTimeAccessor(&RoadwaveConnection::m_connectTimeout),
                MakeTimeChecker())
            .AddAttribute("Timeout",
                          "The longest wait, in real time, for a tick or an answer.",
                          TimeValue(Seconds(defaults.timeout_s)),
                          MakeTimeAccessor(&RoadwaveConnection::m_timeout),
                          MakeTimeChecker())
            .AddAttribute("Begin",
                          "The scenario's time at which the simulation starts. A negative time "
                          "means the scenario's own begin.",
                          TimeValue(Seconds(-1)),
                          MakeTimeAccessor(&RoadwaveConnection::m_begin),
                          MakeTimeChecker())
            .AddAttribute("MaxDistance",
                          "Longer links, in metres, carry no signal. Zero means no limit.",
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
    if (g_ownerOfUnregisteredNodes == this)
    {
        g_ownerOfUnregisteredNodes = nullptr;
    }
    m_linkCache.Unsubscribe();
    if (m_hasOpenedRun)
    {
        CloseRun();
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
    m_offeredSeed = GetChannelSeed();
    std::vector<std::string> allArguments{"--default-seed=" + std::to_string(*m_offeredSeed),
                                          "--set=" + ANY_FREQUENCY_SETTING};
    allArguments.insert(allArguments.end(), arguments.begin(), arguments.end());
    m_server = RoadwaveOrFatal(
        [&] { return std::make_unique<roadwave::PrivateServer>(allArguments, program); });
    m_address = m_server->address();
}

void
RoadwaveConnection::OpenRun(roadwave::RunRequest request)
{
    NS_ABORT_MSG_IF(m_client, "Roadwave: call OpenRun once, before following");
    m_offeredSeed = GetChannelSeed();
    if (!request.seed)
    {
        request.seed = m_offeredSeed;
    }
    if (!request.sumo_seed && !request.scenario.empty())
    {
        // SUMO's seed is a signed integer of 32 bits.
        request.sumo_seed = RngSeedManager::GetRun() % 0x80000000;
    }
    request.settings.insert(request.settings.begin(), ANY_FREQUENCY_SETTING);
    // GetClient would add the pending stations to the server's own run, and not to the new run.
    Connect();
    m_client = RoadwaveOrFatal([&] { return m_client->open_run(request); });
    m_hasOpenedRun = true;
}

void
RoadwaveConnection::CloseRun()
{
    m_hasOpenedRun = false;
    try
    {
        m_client->close_run();
    }
    catch (const roadwave::Error& error)
    {
        // This is not fatal: the results are complete, and the server closes an idle run by itself.
        std::cerr << "Roadwave: the run was not closed: " << error.what() << std::endl;
    }
}

const roadwave::Client&
RoadwaveConnection::GetClient()
{
    if (!m_client)
    {
        Connect();
    }
    SendPendingStations();
    return *m_client;
}

void
RoadwaveConnection::Connect()
{
    roadwave::ClientOptions options;
    options.address = m_address;
    options.run = m_run;
    options.token = m_token;
    options.ca_file = m_caFile;
    options.connect_timeout_s = m_connectTimeout.GetSeconds();
    options.timeout_s = m_timeout.GetSeconds();
    if (m_mode == Mode::RELAY)
    {
        RoadwaveFindRelay(options);
    }
    RoadwaveOrFatal([&] { m_client.emplace(options); });
}

void
RoadwaveConnection::AddStation(const roadwave::Station& station)
{
    m_pendingStations.push_back(station);
    if (m_client)
    {
        SendPendingStations();
    }
}

void
RoadwaveConnection::SendPendingStations()
{
    for (const roadwave::Station& station : m_pendingStations)
    {
        RoadwaveOrFatal([&] { m_client->add_station(station.id, station.antenna_m, station.z_m); });
    }
    m_pendingStations.clear();
}

void
RoadwaveConnection::ClaimUnregisteredNodes()
{
    g_ownerOfUnregisteredNodes = this;
}

Ptr<RoadwaveConnection>
RoadwaveConnection::GetOwnerOfUnregisteredNodes()
{
    return g_ownerOfUnregisteredNodes;
}

void
RoadwaveConnection::FollowScenario(std::function<void(const roadwave::Tick&)> onTick,
                                   std::unique_ptr<roadwave::TickSource> source)
{
    SetMode(Mode::SCENARIO);
    const std::optional<int64_t> beginNs = GetBeginNs();
    if (!source && beginNs)
    {
        source = GetClient().ticks(roadwave::to_s(*beginNs));
    }
    else if (!source)
    {
        source = GetClient().ticks();
    }
    Subscribe(std::move(source), [beginNs, onTick](const roadwave::Tick& tick) {
        const bool hasMissedBegin = tick.begin_t_ns && *tick.begin_t_ns != tick.t_ns;
        NS_ABORT_MSG_IF(!beginNs && hasMissedBegin,
                        "Roadwave: another client has stepped the server past the scenario's "
                        "begin. Restart the server, or set ns3::RoadwaveConnection::Begin");
        onTick(tick);
    });
    const int64_t scenarioNowNs = beginNs.value_or(m_linkCache.GetTickTimeNs());
    m_linkCache.SetClockOffsetNs(scenarioNowNs - Simulator::Now().GetNanoSeconds());
}

void
RoadwaveConnection::FollowRelay()
{
    SetMode(Mode::RELAY);
    ClaimUnregisteredNodes();
    // The roadwave-sumo that the script is about to start reads this variable.
    setenv("ROADWAVE_DEFAULT_SEED", std::to_string(GetChannelSeed()).c_str(), 1);
    m_linkCache.SetBeforeUpdateCallback([this] { SubscribeToRelay(); });
    // The script may still start SUMO and warm it up in the events of the present time. Just after
    // those events is the best time to measure SUMO's lead: later, the lead would depend on how
    // long ago the TraCI client last stepped SUMO.
    Simulator::Schedule(TimeStep(1),
                        &RoadwaveConnection::SubscribeToRelayIfKnown,
                        Ptr<RoadwaveConnection>(this));
}

void
RoadwaveConnection::SubscribeToRelayIfKnown()
{
    if (!m_linkCache.IsSubscribed() && RoadwaveIsRelayKnown(m_address, m_run))
    {
        SubscribeToRelay();
    }
}

void
RoadwaveConnection::SubscribeToRelay()
{
    if (m_linkCache.IsSubscribed())
    {
        return;
    }
    const roadwave::Client& client = GetClient();
    std::optional<int64_t> offsetNs = GetBeginNs();
    if (!offsetNs)
    {
        const int64_t nowNs = Simulator::Now().GetNanoSeconds();
        offsetNs =
            RoadwaveOrFatal([&] { return roadwave::RelayedTicks::offset_ns(client, nowNs); });
    }
    m_linkCache.SetClockOffsetNs(*offsetNs);
    const auto getScenarioTimeNs = [this] { return m_linkCache.GetScenarioTimeNs(); };
    Subscribe(std::make_unique<roadwave::RelayedTicks>(client, getScenarioTimeNs));
}

void
RoadwaveConnection::FollowUploads(std::function<void()> uploadIfDue)
{
    SetMode(Mode::UPLOADS);
    m_linkCache.SetBeforeUpdateCallback(std::move(uploadIfDue));
}

void
RoadwaveConnection::UploadTick(const std::vector<roadwave::Node>& nodes)
{
    const double nowS = roadwave::to_s(m_linkCache.GetScenarioTimeNs());
    RoadwaveOrFatal([&] { GetClient().push_tick(nowS, nodes); });
    if (!m_linkCache.IsSubscribed())
    {
        Subscribe(GetClient().ticks(nowS));
    }
    m_linkCache.CatchUp();
}

Time
RoadwaveConnection::GetScenarioTime() const
{
    if (m_mode == Mode::RELAY)
    {
        // The offset between the clocks is measured at the subscription.
        const_cast<RoadwaveConnection*>(this)->SubscribeToRelay();
    }
    return Time::From(int64x64_t(m_linkCache.GetScenarioTimeNs()), Time::NS);
}

const roadwave::Node*
RoadwaveConnection::FindNode(const std::string& id)
{
    if (!m_linkCache.IsSubscribed())
    {
        return nullptr;
    }
    const auto& nodes = m_mode == Mode::RELAY ? GetRelayedNodes() : m_linkCache.GetNodes();
    const auto entry = nodes.find(id);
    return entry == nodes.end() ? nullptr : &entry->second;
}

const std::map<std::string, roadwave::Node>&
RoadwaveConnection::GetRelayedNodes()
{
    const int64_t tickNs = m_linkCache.GetTickTimeNs();
    if (m_relayedNodesTickNs != tickNs)
    {
        m_relayedNodesTickNs = tickNs;
        m_relayedNodes.clear();
        const double tickS = roadwave::to_s(tickNs);
        for (const roadwave::Node& node : RoadwaveOrFatal([&] { return GetClient().nodes(tickS); }))
        {
            m_relayedNodes.emplace(node.id, node);
        }
    }
    return m_relayedNodes;
}

RoadwaveLinkCache&
RoadwaveConnection::GetLinkCache()
{
    return m_linkCache;
}

void
RoadwaveConnection::SetMode(Mode mode)
{
    NS_ABORT_MSG_IF(
        m_mode != Mode::UNSET,
        "Roadwave: call only one of FollowScenario, FollowRelay and PushMobility, once");
    m_mode = mode;
}

std::optional<int64_t>
RoadwaveConnection::GetBeginNs() const
{
    if (m_begin.IsStrictlyNegative())
    {
        return std::nullopt;
    }
    return m_begin.GetNanoSeconds();
}

void
RoadwaveConnection::Subscribe(std::unique_ptr<roadwave::TickSource> source,
                              std::function<void(const roadwave::Tick&)> onTick)
{
    roadwave::FollowerOptions options;
    options.radios_only = true;
    options.radios_by_name = m_mode == Mode::RELAY;
    options.on_tick = std::move(onTick);
    if (m_maxDistanceM > 0)
    {
        options.max_distance_m = m_maxDistanceM;
    }
    m_linkCache.Subscribe(std::move(source), std::move(options));
    // The check waits until the simulation runs, since the script may still set RngRun.
    Simulator::ScheduleNow(&RoadwaveConnection::WarnIfSeedIgnoresRngRun,
                           Ptr<RoadwaveConnection>(this));
}

void
RoadwaveConnection::WarnIfSeedIgnoresRngRun() const
{
    const uint64_t wantedSeed = GetChannelSeed();
    // A script that follows a recording has no client.
    if (!m_client || wantedSeed == DEFAULT_CHANNEL_SEED || wantedSeed == m_offeredSeed)
    {
        return;
    }
    const uint64_t serversSeed = RoadwaveOrFatal([&] { return m_client->describe_run().seed; });
    if (serversSeed == wantedSeed)
    {
        return;
    }
    std::cerr << "Roadwave: RngRun and RngSeed do not reach the channel, whose seed is "
              << serversSeed << ". Replications with that seed share their shadowing and fading. "
              << "Start the server with --seed " << wantedSeed
              << ", or call StartServer, OpenRun or FollowRelay after RngRun is set and before "
                 "SUMO is started."
              << std::endl;
}

} // namespace ns3

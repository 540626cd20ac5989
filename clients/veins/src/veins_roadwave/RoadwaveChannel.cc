#include "veins_roadwave/RoadwaveChannel.h"

#include "veins/modules/mobility/traci/TraCIConstants.h"
#include "veins/modules/mobility/traci/TraCIMobility.h"
#include "veins/modules/mobility/traci/TraCIScenarioManager.h"

using namespace veins;
using namespace veins::TraCIConstants;

// Tells a roadwave-sumo that Veins' forker starts to speak the TraCI that Veins knows.
EXECUTE_ON_STARTUP(setenv("ROADWAVE_DEFAULT_API_21", "1", 0));

namespace {

template <typename Call>
auto orStop(Call call) -> decltype(call())
{
    try {
        return call();
    }
    catch (const roadwave::Error& error) {
        throw cRuntimeError("Roadwave: %s", error.what());
    }
}

TraCIScenarioManager& getManager()
{
    TraCIScenarioManager* manager = TraCIScenarioManagerAccess().get();
    if (!manager || !manager->isConnected()) throw cRuntimeError("Roadwave: a frame was sent before a TraCIScenarioManager had connected");
    return *manager;
}

std::string askRelay(const std::string& key)
{
    TraCIBuffer request;
    request << static_cast<uint8_t>(VAR_PARAMETER) << std::string() << static_cast<uint8_t>(TYPE_STRING) << key;
    TraCIConnection::Result result;
    TraCIBuffer answer = getManager().getConnection()->query(CMD_GET_SIM_VARIABLE, request, &result);
    std::string value;
    if (result.success) {
        if (answer.read<uint8_t>() == 0) answer.read<uint32_t>();
        answer.read<uint8_t>(); // response
        answer.read<uint8_t>(); // variable
        answer.read<std::string>(); // object
        answer.read<uint8_t>(); // type
        answer >> value;
    }
    if (value.empty()) throw cRuntimeError("Roadwave: the TraCI server is not Roadwave's. In place of SUMO or veins_launchd, start `roadwave-sumo` or `roadwave serve --traci-port`");
    return value;
}

/** A server that listens on all its addresses is to be found on the TraCI host. */
std::string findAddress()
{
    const std::string address = askRelay("roadwave.address");
    const size_t colon = address.rfind(':');
    const std::string host = address.substr(0, colon);
    return host == "0.0.0.0" || host == "[::]" ? getManager().par("host").stdstringValue() + address.substr(colon) : address;
}

/** Veins' world is flat, so a host's z is a height above its foot. The PHY may say where that is. */
std::optional<double> getFootZ(const ChannelAccess& phy)
{
    if (!phy.hasPar("footZ") || std::isnan(phy.par("footZ").doubleValue())) return {};
    return phy.par("footZ").doubleValue();
}

int64_t toNs(simtime_t t)
{
    return roadwave::to_ns(t.dbl());
}

} // namespace

bool RoadwaveChannel::Options::operator==(const Options& other) const
{
    return address == other.address && timeout_s == other.timeout_s && maxDistance_m == other.maxDistance_m;
}

std::shared_ptr<RoadwaveChannel> RoadwaveChannel::get(const Options& options)
{
    static std::weak_ptr<RoadwaveChannel> shared;
    auto channel = shared.lock();
    if (!channel) shared = channel = std::make_shared<RoadwaveChannel>(options);
    if (!(channel->options == options)) throw cRuntimeError("Roadwave: address, timeout and maxDistance must be the same for all NICs");
    return channel;
}

RoadwaveChannel::RoadwaveChannel(Options options)
    : options(std::move(options))
{
    getSimulation()->getSystemModule()->subscribe(TraCIScenarioManager::traciTimestepEndSignal, this);
}

void RoadwaveChannel::join(ChannelAccess* phy)
{
    cModule* nic = phy->getParentModule();
    cModule* host = FindModule<>::findHost(phy);
    if (auto* mobility = FindModule<TraCIMobility*>::findSubModule(host)) {
        ends[phy->getId()] = {mobility->getExternalId(), nullptr};
    }
    else {
        ends[phy->getId()] = {nic->getFullPath(), phy};
    }
    newcomers.push_back(phy->getId());
}

void RoadwaveChannel::leave(int phyId)
{
    End& end = ends.at(phyId);
    end.station = nullptr;
    if (end.radio) follower->remove_radio(*end.radio);
}

const std::string& RoadwaveChannel::getNodeId(int phyId) const
{
    return getEnd(phyId).id;
}

roadwave::Packet RoadwaveChannel::getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db)
{
    return orStop([&] {
        if (!follower) connect();
        registerNewcomers();
        const End& sender = getEnd(senderPhyId);
        const End& receiver = getEnd(receiverPhyId);
        // As with Veins' own models, two NICs of one vehicle hear each other without loss.
        if (sender.id == receiver.id) return roadwave::Packet();
        auto packet = minGain_db ? getPacketAbove(*minGain_db, *sender.radio, *receiver.radio, toNs(sentAt)) : follower->packet(*sender.radio, *receiver.radio, toNs(sentAt), 0.0);
        if (!packet) throw cRuntimeError("Roadwave: '%s' or '%s' is not in SUMO at t = %s s", sender.id.c_str(), receiver.id.c_str(), sentAt.str().c_str());
        packet->rx_power_dbm -= packet->antenna_gains_db;
        packet->mean_power_dbm -= packet->antenna_gains_db;
        return *packet;
    });
}

/** The server's floor counts its antenna gains, which this plugin takes out. Where they differ, the floor is applied here. */
std::optional<roadwave::Packet> RoadwaveChannel::getPacketAbove(double minGain_db, roadwave::Radio sender, roadwave::Radio receiver, int64_t t_ns)
{
    const roadwave::LinkTable& table = follower->table(t_ns);
    gainsDiffer = gainsDiffer || !table.columns().antenna_gains_db.empty();
    if (!gainsDiffer) return follower->packet_above(minGain_db + table.header().antenna_gains_db, sender, receiver, t_ns, 0.0);
    auto packet = follower->packet(sender, receiver, t_ns, 0.0);
    if (packet && packet->mean_power_dbm - packet->antenna_gains_db < minGain_db) {
        const double noSignal = -std::numeric_limits<double>::infinity();
        packet = roadwave::Packet{noSignal, noSignal, 0, packet->distance_m};
    }
    return packet;
}

void RoadwaveChannel::fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios)
{
    const End& sender = getEnd(senderPhyId);
    const End& receiver = getEnd(receiverPhyId);
    orStop([&] { follower->fade(*sender.radio, *receiver.radio, toNs(sentAt), frequencies_hz, ratios); });
}

void RoadwaveChannel::receiveSignal(cComponent*, simsignal_t, const SimTime& t, cObject*)
{
    // SUMO counts in milliseconds.
    lastStep_ns = std::llround(t.dbl() * 1e3) * 1'000'000;
    orStop([&] {
        if (!follower) connect();
        registerNewcomers();
        follower->catch_up(lastStep_ns);
    });
}

void RoadwaveChannel::connect()
{
    roadwave::ClientOptions clientOptions;
    clientOptions.run = askRelay("roadwave.run");
    clientOptions.address = options.address.empty() ? findAddress() : options.address;
    clientOptions.timeout_s = options.timeout_s;
    client.emplace(clientOptions);
    roadwave::FollowerOptions followerOptions;
    followerOptions.max_distance_m = options.maxDistance_m;
    followerOptions.radios_only = true;
    follower.emplace(client->ticks(), followerOptions);
    follower->catch_up(lastStep_ns);
}

void RoadwaveChannel::registerNewcomers()
{
    for (const int phyId : newcomers) {
        End& end = ends.at(phyId);
        if (end.station) {
            end.place = end.station->getAntennaPosition().getPositionAt();
            const TraCICoord place = getManager().getConnection()->omnet2traci(end.place);
            client->add_station(end.id, {place.x, place.y, end.place.z}, getFootZ(*end.station));
        }
        end.radio = follower->add_radio(end.id);
    }
    newcomers.clear();
}

const RoadwaveChannel::End& RoadwaveChannel::getEnd(int phyId) const
{
    const auto found = ends.find(phyId);
    if (found == ends.end()) throw cRuntimeError("Roadwave: a frame came from a NIC without Roadwave's model. Set nicType and analogueModels for all hosts");
    const End& end = found->second;
    if (end.station && end.radio && end.station->getAntennaPosition().getPositionAt() != end.place) {
        throw cRuntimeError("Roadwave: %s has moved, but only SUMO's vehicles can", end.id.c_str());
    }
    return end;
}

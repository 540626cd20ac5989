#include "roadwave_omnetpp/Channel.h"

#include "roadwave_omnetpp/RunRecord.h"

using namespace omnetpp;

namespace roadwave_omnetpp {
namespace {

/** With this transmit power, a packet's powers are the gains of its link. */
constexpr double referencePower_dbm = 0;

/** Runs a function that uses Roadwave's client, and turns the client's errors into OMNeT++'s. */
template <typename Call>
auto translateErrors(Call call) -> decltype(call())
{
    try {
        return call();
    }
    catch (const roadwave::Error& error) {
        throw cRuntimeError("Roadwave: %s", error.what());
    }
}

roadwave::Packet makePacketWithoutSignal(double distance_m)
{
    roadwave::Packet packet;
    packet.rx_power_dbm = -std::numeric_limits<double>::infinity();
    packet.mean_power_dbm = -std::numeric_limits<double>::infinity();
    packet.distance_m = distance_m;
    return packet;
}

bool isSamePosition(const StationPosition& a, const StationPosition& b)
{
    return a.antenna.x == b.antenna.x && a.antenna.y == b.antenna.y && a.antenna.z == b.antenna.z && a.footZ_m == b.footZ_m;
}

} // namespace

Channel::Channel(Options givenOptions)
    : options(std::move(givenOptions))
    , run(findRelayedRun(options, *this))
{
    if (!run) run = makeOwnRun(options, *this);
}

void Channel::join(int radio, cModule* host, const std::string& name, std::function<StationPosition()> getPosition)
{
    const std::string sumoId = findSumoId(host);
    const bool isStation = sumoId.empty();
    nodeByRadio[radio] = isStation ? Node{name, std::move(getPosition)} : Node{sumoId, nullptr};
    newRadios.push_back(radio);
}

void Channel::leave(int radio)
{
    Node& node = nodeByRadio.at(radio);
    node.getPosition = nullptr;
    stationRadios.erase(radio);
    newRadios.erase(std::remove(newRadios.begin(), newRadios.end(), radio), newRadios.end());
    if (node.handle) follower->remove_radio(*node.handle);
}

bool Channel::hasJoined(int radio) const
{
    return nodeByRadio.count(radio) > 0;
}

const std::string& Channel::getNodeId(int radio) const
{
    return nodeByRadio.at(radio).id;
}

void Channel::update()
{
    translateErrors([&] {
        synchronize();
        run->update();
    });
}

roadwave::Packet Channel::getPacket(const Link& link)
{
    return getPacketWithinLoss(link, std::nullopt);
}

roadwave::Packet Channel::getPacketWithinLoss(const Link& link, std::optional<double> maxLoss_db)
{
    return translateErrors([&] {
        synchronize();
        // As with the frameworks' own models, two radios of one vehicle hear each other without loss.
        if (getNodeId(link.sender) == getNodeId(link.receiver)) return roadwave::Packet();

        std::optional<roadwave::Packet> packet = findPacket(link, maxLoss_db);
        if (!packet) return makePacketWithoutSignal(/* distance_m */ 0);
        // The framework adds the gains of its own antennas.
        packet->rx_power_dbm -= packet->antenna_gains_db;
        packet->mean_power_dbm -= packet->antenna_gains_db;
        const double meanLoss_db = referencePower_dbm - packet->mean_power_dbm;
        if (maxLoss_db && meanLoss_db > *maxLoss_db) return makePacketWithoutSignal(packet->distance_m);
        return *packet;
    });
}

std::optional<roadwave::Packet> Channel::findPacket(const Link& link, std::optional<double> maxLoss_db)
{
    const auto [t_ns, fetchedTable] = findTable(link);
    if (!fetchedTable) return findCachedPacket(link, t_ns, maxLoss_db);
    const auto sender = fetchedTable->index(getNodeId(link.sender));
    const auto receiver = fetchedTable->index(getNodeId(link.receiver));
    if (!sender || !receiver) return std::nullopt;
    return fetchedTable->packet(*sender, *receiver, t_ns, referencePower_dbm);
}

std::optional<roadwave::Packet> Channel::findCachedPacket(const Link& link, int64_t t_ns, std::optional<double> maxLoss_db)
{
    const roadwave::Radio sender = *nodeByRadio.at(link.sender).handle;
    const roadwave::Radio receiver = *nodeByRadio.at(link.receiver).handle;
    // The server's cut-off includes the server's antenna gains, and maxLoss_db does not. The one can be converted to
    // the other only if those gains are the same on all links. Otherwise the server gets no cut-off.
    if (maxLoss_db && !antennaGainsVaryByLink) {
        const roadwave::LinkTable& table = follower->table(t_ns, link.frequency_hz);
        antennaGainsVaryByLink = !table.columns().antenna_gains_db.empty();
        if (!antennaGainsVaryByLink) {
            const double serversMaxLoss_db = *maxLoss_db - table.header().antenna_gains_db;
            // The follower takes the cut-off as a gain.
            return follower->packet_above(-serversMaxLoss_db, sender, receiver, t_ns, referencePower_dbm, link.frequency_hz);
        }
    }
    return follower->packet(sender, receiver, t_ns, referencePower_dbm, link.frequency_hz);
}

void Channel::fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios)
{
    const Node& sender = nodeByRadio.at(link.sender);
    const Node& receiver = nodeByRadio.at(link.receiver);
    translateErrors([&] {
        const auto [t_ns, fetchedTable] = findTable(link);
        if (fetchedTable) {
            fetchedTable->fade(fetchedTable->index(sender.id).value(), fetchedTable->index(receiver.id).value(), t_ns, frequencies_hz, ratios);
        }
        else {
            follower->fade(*sender.handle, *receiver.handle, t_ns, frequencies_hz, ratios, link.frequency_hz);
        }
    });
}

Channel::TableLookup Channel::findTable(const Link& link)
{
    const int64_t t_ns = toNs(link.sentAt);
    const std::optional<roadwave::Radio> sender = nodeByRadio.at(link.sender).handle;
    const std::optional<roadwave::Radio> receiver = nodeByRadio.at(link.receiver).handle;
    // A long frame can outlast the two ticks that the follower keeps.
    const bool isCached = t_ns >= previousTickFrom_ns && sender && receiver;
    if (!isCached) return {t_ns, fetchTable(link)};

    // A vehicle may send at the very time of the step that removes it. Its link is then in the previous tick.
    const bool isAtStep = t_ns == currentTickFrom_ns && t_ns > previousTickFrom_ns;
    if (isAtStep) {
        const bool arePresent = follower->is_present(*sender, t_ns, link.frequency_hz) && follower->is_present(*receiver, t_ns, link.frequency_hz);
        if (!arePresent) return {t_ns - 1, nullptr};
    }
    return {t_ns, nullptr};
}

/** Asks the server for a table that has only this link's two nodes. */
std::shared_ptr<const roadwave::LinkTable> Channel::fetchTable(const Link& link)
{
    roadwave::TableQuery query;
    query.max_distance_m = options.maxDistance_m;
    query.nodes = {getNodeId(link.sender), getNodeId(link.receiver)};
    query.frequency_hz = link.frequency_hz;
    return client->link_table(link.sentAt.dbl(), query);
}

double Channel::getServersFrequency_hz()
{
    return translateErrors([&] {
        synchronize();
        // Only the table's header is needed, so the query lists no nodes.
        roadwave::TableQuery query;
        query.nodes = std::vector<std::string>();
        return client->link_table(roadwave::to_s(follower->t_ns()), query)->header().frequency_hz;
    });
}

bool Channel::hasStationMoved()
{
    for (const int radio : stationRadios) {
        const Node& node = nodeByRadio.at(radio);
        if (!isSamePosition(node.getPosition(), sentPositions.at(node.id))) return true;
    }
    return false;
}

void Channel::beforeTick()
{
    translateErrors([&] {
        connect();
        registerNewRadios();
        std::vector<roadwave::Station> movedStations;
        for (const int radio : stationRadios) {
            const Node& node = nodeByRadio.at(radio);
            const StationPosition position = node.getPosition();
            StationPosition& sentPosition = sentPositions.at(node.id);
            if (!isSamePosition(position, sentPosition)) movedStations.push_back(toStation(node.id, position));
            sentPosition = position;
        }
        if (!movedStations.empty()) client->move_stations(movedStations);
    });
}

void Channel::afterTick()
{
    translateErrors([&] { synchronize(); });
}

void Channel::connect()
{
    if (follower) return;
    client = run->connect();
    recordRun(client->describe_run());
    roadwave::FollowerOptions followerOptions;
    followerOptions.max_distance_m = options.maxDistance_m;
    followerOptions.radios_only = true;
    follower.emplace(client->ticks(), followerOptions);
}

void Channel::registerNewRadios()
{
    std::vector<int> radios;
    radios.swap(newRadios);
    for (const int radio : radios) {
        Node& node = nodeByRadio.at(radio);
        const bool isStation = static_cast<bool>(node.getPosition);
        if (isStation) {
            const StationPosition position = node.getPosition();
            const bool isNewName = sentPositions.emplace(node.id, position).second;
            if (isNewName) {
                const roadwave::Station station = toStation(node.id, position);
                client->add_station(station.id, station.antenna_m, station.z_m);
            }
            stationRadios.insert(radio);
        }
        node.handle = follower->add_radio(node.id);
    }
}

void Channel::synchronize()
{
    connect();
    if (!newRadios.empty()) registerNewRadios();
    const int64_t tickTime_ns = run->getTickTime_ns();
    if (follower->t_ns() < tickTime_ns) {
        previousTickFrom_ns = currentTickFrom_ns;
        currentTickFrom_ns = tickTime_ns;
        follower->catch_up(tickTime_ns);
    }
}

roadwave::Station Channel::toStation(const std::string& id, const StationPosition& position)
{
    return {id, run->toMapCoordinates(position.antenna), position.footZ_m};
}

} // namespace roadwave_omnetpp

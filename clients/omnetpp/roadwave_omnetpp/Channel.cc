#include "roadwave_omnetpp/Channel.h"

using namespace omnetpp;

namespace roadwave_omnetpp {
namespace {

constexpr double noSignal_dbm = -std::numeric_limits<double>::infinity();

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

bool differ(const Place& a, const Place& b)
{
    return a.antenna.x != b.antenna.x || a.antenna.y != b.antenna.y || a.antenna.z != b.antenna.z || a.footZ_m != b.footZ_m;
}

} // namespace

Channel::Channel(Options given)
    : options(std::move(given))
    , run(findRelayedRun(options, *this))
{
    if (!run) run = makeOwnRun(options, *this);
}

void Channel::join(int radio, cModule* host, const std::string& name, std::function<Place()> locate)
{
    const std::string sumoId = findSumoId(host);
    ends[radio] = sumoId.empty() ? End{name, std::move(locate)} : End{sumoId, nullptr};
    newcomers.push_back(radio);
}

void Channel::leave(int radio)
{
    End& end = ends.at(radio);
    end.locate = nullptr;
    stations.erase(radio);
    newcomers.erase(std::remove(newcomers.begin(), newcomers.end(), radio), newcomers.end());
    if (end.radio) follower->remove_radio(*end.radio);
}

bool Channel::hasJoined(int radio) const
{
    return ends.count(radio);
}

const std::string& Channel::getNodeId(int radio) const
{
    return ends.at(radio).id;
}

void Channel::update()
{
    orStop([&] {
        prepare();
        run->update();
    });
}

roadwave::Packet Channel::getPacket(const Link& link, std::optional<double> minGain_db)
{
    return orStop([&] {
        prepare();
        const End& sender = ends.at(link.sender);
        const End& receiver = ends.at(link.receiver);
        // As with the frameworks' own models, two radios of one vehicle hear each other without loss.
        if (sender.id == receiver.id) return roadwave::Packet();
        const int64_t t_ns = toNs(link.sentAt);
        std::optional<roadwave::Packet> packet;
        if (t_ns >= keptFrom_ns[0] && sender.radio && receiver.radio) {
            packet = findPacket(sender, receiver, t_ns, link.frequency_hz, minGain_db);
            // A vehicle may send at the very time of the step that takes it away.
            if (!packet && t_ns == keptFrom_ns[1] && t_ns > keptFrom_ns[0]) packet = findPacket(sender, receiver, t_ns - 1, link.frequency_hz, minGain_db);
        }
        else if (const auto table = fetchOldTable(link)) {
            packet = table->packet(*table->index(sender.id), *table->index(receiver.id), t_ns, 0.0);
        }
        if (!packet) return roadwave::Packet{noSignal_dbm, noSignal_dbm};
        packet->rx_power_dbm -= packet->antenna_gains_db;
        packet->mean_power_dbm -= packet->antenna_gains_db;
        return minGain_db && packet->mean_power_dbm < *minGain_db ? roadwave::Packet{noSignal_dbm, noSignal_dbm, 0, packet->distance_m} : *packet;
    });
}

/** The server's floor counts its antenna gains, which the plugins take out. Where they differ, it is given no floor. */
std::optional<roadwave::Packet> Channel::findPacket(const End& sender, const End& receiver, int64_t t_ns, double frequency_hz, std::optional<double> minGain_db)
{
    if (minGain_db && !gainsDiffer) {
        const roadwave::LinkTable& table = follower->table(t_ns, frequency_hz);
        gainsDiffer = !table.columns().antenna_gains_db.empty();
        if (!gainsDiffer) return follower->packet_above(*minGain_db + table.header().antenna_gains_db, *sender.radio, *receiver.radio, t_ns, 0.0, frequency_hz);
    }
    return follower->packet(*sender.radio, *receiver.radio, t_ns, 0.0, frequency_hz);
}

/** For a frame that lasts longer than the follower keeps a tick. Null if an end was absent. */
std::shared_ptr<const roadwave::LinkTable> Channel::fetchOldTable(const Link& link)
{
    roadwave::TableQuery query;
    query.max_distance_m = options.maxDistance_m;
    query.nodes = {getNodeId(link.sender), getNodeId(link.receiver)};
    query.frequency_hz = link.frequency_hz;
    const auto table = client->link_table(link.sentAt.dbl(), query);
    return table->columns().ids.size() == 2 ? table : nullptr;
}

void Channel::fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios)
{
    const End& sender = ends.at(link.sender);
    const End& receiver = ends.at(link.receiver);
    const int64_t t_ns = toNs(link.sentAt);
    orStop([&] {
        if (t_ns >= keptFrom_ns[0] && sender.radio && receiver.radio) return follower->fade(*sender.radio, *receiver.radio, t_ns, frequencies_hz, ratios, link.frequency_hz);
        const auto table = fetchOldTable(link);
        table->fade(*table->index(sender.id), *table->index(receiver.id), t_ns, frequencies_hz, ratios);
    });
}

double Channel::getServersFrequency_hz()
{
    return orStop([&] {
        prepare();
        roadwave::TableQuery nobody;
        nobody.nodes.emplace();
        return client->link_table(roadwave::to_s(follower->t_ns()), nobody)->header().frequency_hz;
    });
}

bool Channel::hasMoves()
{
    return std::any_of(stations.begin(), stations.end(), [&](int radio) { return differ(ends.at(radio).locate(), places.at(getNodeId(radio))); });
}

void Channel::beforeTick()
{
    orStop([&] {
        connect();
        registerNewcomers();
        std::vector<roadwave::Station> moved;
        for (const int radio : stations) {
            const End& end = ends.at(radio);
            const Place place = end.locate();
            if (differ(place, std::exchange(places.at(end.id), place))) moved.push_back(describe(end.id, place));
        }
        if (!moved.empty()) client->move_stations(moved);
    });
}

void Channel::afterTick()
{
    orStop([&] { prepare(); });
}

void Channel::connect()
{
    if (follower) return;
    client = run->connect();
    roadwave::FollowerOptions followerOptions;
    followerOptions.max_distance_m = options.maxDistance_m;
    followerOptions.radios_only = true;
    follower.emplace(client->ticks(), followerOptions);
}

void Channel::registerNewcomers()
{
    for (const int radio : std::exchange(newcomers, {})) {
        End& end = ends.at(radio);
        if (end.locate) {
            if (const auto [entry, isNew] = places.emplace(end.id, end.locate()); isNew) {
                const roadwave::Station station = describe(end.id, entry->second);
                client->add_station(station.id, station.antenna_m, station.z_m);
            }
            stations.insert(radio);
        }
        end.radio = follower->add_radio(end.id);
    }
}

void Channel::prepare()
{
    connect();
    if (!newcomers.empty()) registerNewcomers();
    if (const int64_t due_ns = run->getTickTime_ns(); follower->t_ns() < due_ns) {
        keptFrom_ns = {keptFrom_ns[1], due_ns};
        follower->catch_up(due_ns);
    }
}

roadwave::Station Channel::describe(const std::string& id, const Place& place)
{
    return {id, run->toMap(place.antenna), place.footZ_m};
}

} // namespace roadwave_omnetpp

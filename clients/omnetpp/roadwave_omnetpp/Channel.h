#pragma once

#include <set>

#include "roadwave_omnetpp/Run.h"

namespace roadwave_omnetpp {

/** Where a station is. */
struct StationPosition {
    /** The x and y are in the simulation's coordinates. The z is the antenna's height above the station's foot. */
    roadwave::Point antenna;
    /** The elevation of the foot in the map. If it is unset, the station stands on the ground. */
    std::optional<double> footZ_m;
};

/** A transmission from one radio to another. */
struct Link {
    int sender;
    int receiver;
    omnetpp::simtime_t sentAt;
    double frequency_hz = 0; /**< the carrier; zero means the server's own frequency */
};

/**
 * Computes the packets between a simulation's radios. The plugin gives each radio a unique number.
 * Any failure of the server is thrown as a cRuntimeError.
 */
class Channel : private Run::TickListener {
public:
    explicit Channel(Options options = {});

    /**
     * Adds a radio. If SUMO moves the host, the radio belongs to that vehicle. Otherwise the radio is a station with
     * the given name, and getPosition is called whenever the station's position is needed.
     */
    void join(int radio, omnetpp::cModule* host, const std::string& name, std::function<StationPosition()> getPosition);
    /** Removes a radio. Its frames that are still on the air keep their links. */
    void leave(int radio);
    /** @return whether join has ever been called for this radio */
    bool hasJoined(int radio) const;
    /** @return the SUMO id or the station's name */
    const std::string& getNodeId(int radio) const;

    /** Brings the server's scene up to date. Call this when a radio starts to send. */
    void update();
    /**
     * @return a packet that was sent with 0 dBm, without the server's antenna gains. If one end was not yet in the scene,
     * or was being teleported, the packet has the type none and a power of minus infinity.
     */
    roadwave::Packet getPacket(const Link& link);
    /**
     * Does the same as getPacket, but a link whose mean loss exceeds maxLoss_db has no signal either. The server can
     * then leave such links out of its tables.
     */
    roadwave::Packet getPacketWithinLoss(const Link& link, std::optional<double> maxLoss_db);
    /** Fills ratios with a packet's fading at each frequency, as a ratio of powers. Call getPacket for the link first. */
    void fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios);
    /** @return the server's setting frequency_hz */
    double getServersFrequency_hz();

    const Options options;

private:
    /** The server's node that a radio belongs to. */
    struct Node {
        std::string id;
        std::function<StationPosition()> getPosition; /**< empty for a vehicle, and after the radio has left */
        std::optional<roadwave::Radio> handle = {}; /**< unset until the follower knows the radio */
    };

    /** Says which table has a link. */
    struct TableLookup {
        int64_t t_ns; /**< the time for which to compute the packet */
        std::shared_ptr<const roadwave::LinkTable> fetchedTable; /**< null if the follower has the table */
    };

    bool hasStationMoved() override;
    void beforeTick() override;
    void afterTick() override;

    void connect();
    void registerNewRadios();
    /** Connects, registers the new radios, and advances the follower to the run's present tick. */
    void synchronize();
    roadwave::Station toStation(const std::string& id, const StationPosition& position);

    TableLookup findTable(const Link& link);
    std::shared_ptr<const roadwave::LinkTable> fetchTable(const Link& link);
    /** @return the packet with the server's antenna gains, or nothing if one end was absent */
    std::optional<roadwave::Packet> findPacket(const Link& link, std::optional<double> maxLoss_db);
    std::optional<roadwave::Packet> findCachedPacket(const Link& link, int64_t t_ns, std::optional<double> maxLoss_db);

    std::unique_ptr<Run> run;
    std::optional<roadwave::Client> client;
    std::optional<roadwave::Follower> follower;
    /** An entry stays after its radio has left, because the radio's last frame may still be on the air. */
    std::unordered_map<int, Node> nodeByRadio;
    /** The radios that have joined, but that the server and the follower do not yet know. */
    std::vector<int> newRadios;
    std::set<int> stationRadios;
    /** The position that the server has for each station, by name. A new host may reuse the name of a deleted host. */
    std::unordered_map<std::string, StationPosition> sentPositions;
    /** The follower keeps two ticks. These are the times from which they apply. */
    int64_t previousTickFrom_ns = 0;
    int64_t currentTickFrom_ns = 0;
    /** Whether a table has shown that the server's antenna gains differ from link to link. */
    bool antennaGainsVaryByLink = false;
};

/**
 * @return the one object of this type that all of a plugin's radios share. It is constructed from the arguments if it
 * does not exist, and it lives for as long as any radio holds it.
 */
template <typename Shared, typename... Arguments>
std::shared_ptr<Shared> getSharedInstance(const Arguments&... arguments)
{
    static std::weak_ptr<Shared> existing;
    std::shared_ptr<Shared> instance = existing.lock();
    if (!instance) {
        instance = std::make_shared<Shared>(arguments...);
        existing = instance;
    }
    return instance;
}

} // namespace roadwave_omnetpp

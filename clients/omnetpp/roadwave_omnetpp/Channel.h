#pragma once

#include <array>
#include <set>

#include "roadwave_omnetpp/Run.h"

namespace roadwave_omnetpp {

/** An antenna's x and y in the simulation, and as z its height above its foot. Without `footZ_m` that is on the ground. */
struct Place {
    roadwave::Point antenna;
    std::optional<double> footZ_m;
};

/** A transmission from one radio to another. A frequency of zero is the server's own. */
struct Link {
    int sender, receiver;
    omnetpp::simtime_t sentAt;
    double frequency_hz = 0;
};

/**
 * The links among a simulation's radios, each of which has a number of its plugin's choosing.
 * Any failure of the server's is thrown as a cRuntimeError.
 */
class Channel : private Run::Watcher {
public:
    explicit Channel(Options options = {});

    /** A radio on a host that SUMO moves is that vehicle. Any other is a station of this name, wherever `locate` says. */
    void join(int radio, omnetpp::cModule* host, const std::string& name, std::function<Place()> locate);
    void leave(int radio);
    bool hasJoined(int radio) const;
    /** @return the SUMO id or the station's name */
    const std::string& getNodeId(int radio) const;

    /** To be called when a radio starts to send, so that the scene is up to date by that time. */
    void update();
    /**
     * @return a packet of 0 dBm, without the server's antenna gains. It has the type none and no power if its mean is
     * under minGain_db, or if an end was not yet there or is being teleported.
     */
    roadwave::Packet getPacket(const Link& link, std::optional<double> minGain_db = {});
    /** After a getPacket that is selective: that packet's fading at each frequency, as a ratio of powers. */
    void fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios);
    double getServersFrequency_hz();

    const Options options;

private:
    struct End {
        std::string id;
        std::function<Place()> locate; /**< empty for a vehicle, and after leaving */
        std::optional<roadwave::Radio> radio = {};
    };

    bool hasMoves() override;
    void beforeTick() override;
    void afterTick() override;

    void connect();
    void registerNewcomers();
    void prepare();
    std::optional<roadwave::Packet> findPacket(const End& sender, const End& receiver, int64_t t_ns, double frequency_hz, std::optional<double> minGain_db);
    std::shared_ptr<const roadwave::LinkTable> fetchOldTable(const Link& link);
    roadwave::Station describe(const std::string& id, const Place& place);

    std::unique_ptr<Run> run;
    std::optional<roadwave::Client> client;
    std::optional<roadwave::Follower> follower;
    /** Kept after a radio has left, since its last frame may still be on the way. */
    std::unordered_map<int, End> ends;
    std::vector<int> newcomers;
    std::set<int> stations;
    /** Where the server has each station. A host may be made anew under the name of one that has gone. */
    std::unordered_map<std::string, Place> places;
    /** The follower keeps two ticks, the older of which holds from the first of these. */
    std::array<int64_t, 2> keptFrom_ns = {};
    /** Whether a table has shown that the server's antenna gains differ from link to link. */
    bool gainsDiffer = false;
};

/** The one object that all of a plugin's radios share, for as long as any has it. */
template <typename Shared, typename... Arguments>
std::shared_ptr<Shared> share(const Arguments&... arguments)
{
    static std::weak_ptr<Shared> kept;
    auto shared = kept.lock();
    if (!shared) kept = shared = std::make_shared<Shared>(arguments...);
    return shared;
}

} // namespace roadwave_omnetpp

#pragma once

#include <roadwave/roadwave.h>

#include "veins/base/connectionManager/ChannelAccess.h"

namespace veins {

/**
 * The Roadwave run behind this simulation's TraCI connection, shared by all its PHYs.
 */
class RoadwaveChannel : public cListener {
public:
    struct Options {
        std::string address; /**< empty: the one that the relay names */
        double timeout_s = roadwave::ClientOptions().timeout_s;
        double maxDistance_m = roadwave::FollowerOptions().max_distance_m;

        bool operator==(const Options& other) const;
    };

    static std::shared_ptr<RoadwaveChannel> get(const Options& options);
    explicit RoadwaveChannel(Options options);

    /** A PHY on a TraCI vehicle is that vehicle. Any other is a station. */
    void join(ChannelAccess* phy);
    void leave(int phyId);

    /** @return the SUMO id or station name of a PHY that has joined */
    const std::string& getNodeId(int phyId) const;

    /** @return a packet of 0 dBm, without the server's antenna gains; of the type none if its mean is under minGain_db */
    roadwave::Packet getPacket(int senderPhyId, int receiverPhyId, simtime_t sentAt, std::optional<double> minGain_db);

    /** After getPacket: that packet's fading at each frequency, as a ratio of powers. */
    void fade(int senderPhyId, int receiverPhyId, simtime_t sentAt, const std::vector<double>& frequencies_hz, std::vector<double>& ratios);

    using cListener::receiveSignal;
    void receiveSignal(cComponent* source, simsignal_t signal, const SimTime& t, cObject* details) override;

private:
    struct End {
        std::string id;
        ChannelAccess* station; /**< null for a vehicle, and after leaving */
        Coord place = {};
        std::optional<roadwave::Radio> radio = {};
    };

    std::optional<roadwave::Packet> getPacketAbove(double minGain_db, roadwave::Radio sender, roadwave::Radio receiver, int64_t t_ns);
    void connect();
    void registerNewcomers();
    const End& getEnd(int phyId) const;

    const Options options;
    std::optional<roadwave::Client> client;
    std::optional<roadwave::Follower> follower;
    /** Kept after a PHY has left, since its last frame may still be on the way. */
    std::unordered_map<int, End> ends;
    std::vector<int> newcomers;
    int64_t lastStep_ns = 0;
    /** Whether a table has shown that the server's antenna gains differ from link to link. */
    bool gainsDiffer = false;
};

} // namespace veins

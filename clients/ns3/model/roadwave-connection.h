#ifndef ROADWAVE_CONNECTION_H
#define ROADWAVE_CONNECTION_H

#include "ns3/fatal-error.h"
#include "ns3/nstime.h"
#include "ns3/object.h"

#include <roadwave/roadwave.h>
#include <unordered_set>

namespace ns3
{

/** Calls Roadwave's client, and stops the simulation with the cause if that fails. */
template <class Call>
auto
RoadwaveOrFatal(Call call) -> decltype(call())
{
    try
    {
        return call();
    }
    catch (const roadwave::Error& error)
    {
        NS_FATAL_ERROR("Roadwave: " << error.what());
    }
}

/**
 * The link to one Roadwave run, and the ticks that it has delivered. RoadwaveHelper sets it up.
 * It lasts until Simulator::Destroy.
 */
class RoadwaveConnection : public Object
{
  public:
    static TypeId GetTypeId();
    RoadwaveConnection();

    /** Runs `program serve arguments...` and uses it in place of the Address attribute. */
    void StartServer(const std::vector<std::string>& arguments, const std::string& program);

    /** Opens a run on the server and uses that. An unset seed, SUMO's too, is RngRun. */
    void OpenRun(roadwave::RunRequest request);

    /** Connects on first use. The client's calls throw; see RoadwaveOrFatal. */
    const roadwave::Client& GetClient();

    /**
     * Follows a scenario. Its first tick becomes the present moment of the simulation.
     *
     * @param onTick gets each tick, possibly in the middle of a transmission
     * @param source the ticks; null for the server's
     */
    void FollowScenario(std::function<void(const roadwave::Tick&)> onTick,
                        std::unique_ptr<roadwave::TickSource> source = nullptr);

    /** Follows a run whose SUMO a TraCI client steps. It connects once the simulation runs. */
    void FollowRelay();

    /** The station stands on the ground unless `zM` is set. The server hears of it on connecting. */
    void AddStation(const std::string& id, const roadwave::Point& antenna, std::optional<double> zM);

    /** From now on, a node that was never registered counts as one of this connection's, unbound. */
    void OwnPool();
    static Ptr<RoadwaveConnection> GetOwnerOfPool();

    /** Has `pushIfDue` called before each query. */
    void SetPusher(std::function<void()> pushIfDue);

    /** Sends the present moment's tick. */
    void Push(const std::vector<roadwave::Node>& nodes);

    /** Moves on to the present moment's tick. @return false once the scenario has ended */
    bool Update();

    /** @return the delay until the scenario's next tick */
    Time GetDelayToNextTick() const;

    /** @return the present moment on the server's clock */
    Time GetScenarioTime() const;

    /** @return a number for the node with this id, which from now on has links */
    uint32_t AddRadio(const std::string& id);
    void RemoveRadio(uint32_t radio);
    bool HasRadio(const std::string& id) const;

    /** @return the server's frequency for this carrier, or its own; zero after the scenario's end */
    double GetFrequency(double carrierHz = 0);

    /** @return a packet sent now, or nothing if either node is not in the scene */
    std::optional<roadwave::Packet> GetPacket(uint32_t tx,
                                              uint32_t rx,
                                              double txPowerDbm,
                                              double carrierHz = 0);

    /** Spares the server the links whose mean gain is under the lowest floor yet given. */
    void LowerFloor(double minGainDb);

    /** Gives a packet sent now at each radio to which its mean gain is at least `minGainDb`. */
    void Broadcast(uint32_t tx,
                   double txPowerDbm,
                   double minGainDb,
                   std::vector<roadwave::Arrival>& arrivals,
                   double carrierHz);

    /** @return whether the radio's node is in the scene now */
    bool IsPresent(uint32_t radio, double carrierHz);

    /** Gives a packet's fading at each frequency, unless the scenario has ended. */
    void Fade(uint32_t tx,
              uint32_t rx,
              const std::vector<double>& frequenciesHz,
              std::vector<double>& ratios,
              double carrierHz = 0);

  private:
    void DoDispose() override;
    void Follow(std::unique_ptr<roadwave::TickSource> source,
                std::function<void(const roadwave::Tick&)> onTick);
    void JoinRelayIfThere();
    void JoinRelay();
    void CheckNotFollowing() const;
    int64_t NowNs() const;

    std::string m_address;
    std::string m_run;
    std::string m_token;
    std::string m_caFile;
    Time m_connectTimeout;
    Time m_timeout;
    Time m_begin;
    double m_maxDistanceM;

    std::unique_ptr<roadwave::PrivateServer> m_server;
    std::optional<roadwave::Client> m_client;
    std::optional<roadwave::Follower> m_follower;
    std::function<void()> m_pushIfDue;
    bool m_opened{false};
    bool m_isRelayed{false};
    std::vector<std::function<void()>> m_onConnecting;
    int64_t m_offsetNs{0};               //!< the server's clock less the simulation's
    std::vector<std::string> m_radioIds; //!< by number, and empty once removed
    std::unordered_set<std::string> m_liveIds;
};

} // namespace ns3

#endif

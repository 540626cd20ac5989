#ifndef ROADWAVE_CONNECTION_H
#define ROADWAVE_CONNECTION_H

#include "roadwave-errors.h"
#include "roadwave-link-cache.h"

#include "ns3/nstime.h"
#include "ns3/object.h"

#include <roadwave/roadwave.h>

namespace ns3
{

/**
 * The connection to one run on a Roadwave server. It finds or starts the server, and subscribes a
 * RoadwaveLinkCache to the run's ticks. RoadwaveHelper sets it up, and it lasts until
 * Simulator::Destroy.
 */
class RoadwaveConnection : public Object
{
  public:
    static TypeId GetTypeId();
    RoadwaveConnection();

    /** Runs `program serve arguments...`, and uses that server in place of Address. */
    void StartServer(const std::vector<std::string>& arguments, const std::string& program);

    /** Opens a new run on the server, and uses that run. Unset seeds are derived from RngRun. */
    void OpenRun(roadwave::RunRequest request);

    /**
     * Connects to the server on first use.
     *
     * @return the client. Its calls throw on failure; see RoadwaveOrFatal.
     */
    const roadwave::Client& GetClient();

    /** Adds a station to the run. Before the connection is made, the station is only queued. */
    void AddStation(const roadwave::Station& station);

    /**
     * From now on, a node that was never registered is not an error. It gets an inactive radio of
     * this connection, as a spare node in a script's pool should.
     */
    void ClaimUnregisteredNodes();

    /** @return the connection that last called ClaimUnregisteredNodes, or null */
    static Ptr<RoadwaveConnection> GetOwnerOfUnregisteredNodes();

    /**
     * Follows a scenario that the server steps. The first tick is at the simulation's present time.
     *
     * @param onTick is called with each tick, possibly in the middle of a transmission
     * @param source the source of the ticks, or null for the server's stream
     */
    void FollowScenario(std::function<void(const roadwave::Tick&)> onTick,
                        std::unique_ptr<roadwave::TickSource> source = nullptr);

    /** Follows a SUMO that a TraCI client steps. It connects once the simulation runs. */
    void FollowRelay();

    /**
     * Follows the ticks that this simulation uploads.
     *
     * @param uploadIfDue is called before each query, and may call UploadTick
     */
    void FollowUploads(std::function<void()> uploadIfDue);

    /** Sends the tick of the present time to the server. */
    void UploadTick(const std::vector<roadwave::Node>& nodes);

    /** @return the present time on the server's clock */
    Time GetScenarioTime() const;

    /**
     * Under FollowRelay, the first use in each tick makes a call to the server.
     *
     * @return the server's node with this id at the current tick, or null if there is none
     */
    const roadwave::Node* FindNode(const std::string& id);

    /** @return the cache that computes this run's packets */
    RoadwaveLinkCache& GetLinkCache();

  private:
    /** Says who makes the run's ticks. */
    enum class Mode
    {
        UNSET,
        SCENARIO, //!< the server, from its scenario
        RELAY,    //!< a TraCI client, through the relay
        UPLOADS,  //!< this simulation, from its mobility models
    };

    void DoDispose() override;
    void Connect();
    void CloseRun();
    void SendPendingStations();

    /** It is a fatal error to set the mode twice. */
    void SetMode(Mode mode);
    /** @return the attribute Begin, or nothing if the scenario's own begin is to be used */
    std::optional<int64_t> GetBeginNs() const;
    void Subscribe(std::unique_ptr<roadwave::TickSource> source,
                   std::function<void(const roadwave::Tick&)> onTick = nullptr);
    /** Does nothing if the cache is already subscribed. It is fatal if no relay can be found. */
    void SubscribeToRelay();
    /** Does nothing if the script has not yet started its SUMO. */
    void SubscribeToRelayIfKnown();
    /** @return the nodes of the current tick, which a relay does not send with the tick */
    const std::map<std::string, roadwave::Node>& GetRelayedNodes();
    /** Warns if the script is a replication, but the channel's seed does not follow RngRun. */
    void WarnIfSeedIgnoresRngRun() const;

    // GetTypeId describes these attributes.
    std::string m_address;
    std::string m_run;
    std::string m_token;
    std::string m_caFile;
    Time m_connectTimeout;
    Time m_timeout;
    Time m_begin;
    double m_maxDistanceM;

    std::unique_ptr<roadwave::PrivateServer> m_server; //!< null without StartServer
    std::optional<roadwave::Client> m_client;          //!< unset until the first use
    std::vector<roadwave::Station> m_pendingStations;  //!< not yet sent to the server
    bool m_hasOpenedRun{false};                        //!< whether there is a run to close
    /** The seed that StartServer or OpenRun derived from RngRun. The user's own seed goes first. */
    std::optional<uint64_t> m_offeredSeed;
    Mode m_mode{Mode::UNSET};
    RoadwaveLinkCache m_linkCache;
    std::map<std::string, roadwave::Node> m_relayedNodes; //!< by id; only FindNode fetches them
    std::optional<int64_t> m_relayedNodesTickNs;
};

} // namespace ns3

#endif

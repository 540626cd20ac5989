#ifndef ROADWAVE_HELPER_H
#define ROADWAVE_HELPER_H

#include "ns3/node-container.h"
#include "ns3/roadwave-pusher.h"
#include "ns3/roadwave-traffic.h"

namespace ns3
{

/**
 * Joins a simulation to a Roadwave run. Set it up, then call one of FollowScenario, FollowRelay and
 * PushMobility. The helper itself may go out of scope afterwards, and a copy of it binds as it does.
 */
class RoadwaveHelper
{
  public:
    RoadwaveHelper();

    /** Sets an attribute of RoadwaveConnection, such as Address. */
    void SetAttribute(const std::string& name, const AttributeValue& value);

    /**
     * Starts a private server with the arguments of `roadwave serve`. It ends with this run.
     * RngSeed and RngRun seed its channel, unless the arguments or their settings give a seed.
     */
    void StartServer(const std::vector<std::string>& arguments,
                     const std::string& program = "roadwave");

    /** Opens a run of one's own on a shared server, seeded with RngRun, until Simulator::Destroy. */
    void OpenRun(const roadwave::RunRequest& request);

    /**
     * Adds a roadside unit that stands on the ground. No callback announces it.
     *
     * @param position the antenna's, whose z is its height above the ground. Under FollowScenario
     *        the node rises by the ground's z with its first tick, to be among the vehicles.
     * @return its node
     */
    Ptr<Node> AddStation(const std::string& id, const Vector& position);

    /**
     * Adds a roadside unit at an elevation of your own, as on a bridge.
     *
     * @param position the antenna's, whose z is from the map's zero
     * @param antennaHeightM how far that is above the station's foot
     * @return its node
     */
    Ptr<Node> AddStation(const std::string& id, const Vector& position, double antennaHeightM);

    /**
     * Makes a node of your own a roadside unit, where its mobility model has it now. Its z is the
     * antenna's height above the ground.
     */
    void AddStation(const std::string& id, Ptr<Node> node);

    /**
     * From now on a node of your own is the vehicle with this id, or the person "person:ID". It
     * keeps its mobility model. With PushMobility the id is yours to choose.
     */
    void Bind(Ptr<Node> node, const std::string& sumoId) const;

    /** Until it is bound again, the node reaches and hears nobody, and is not pushed. */
    void Unbind(Ptr<Node> node) const;

    /**
     * Gives nodes to these shares of vehicles and persons, and to all of the server's stations.
     * Who is equipped depends only on the id, RngSeed and RngRun. At first the shares are 1 and 0.
     */
    void SetEquippedShare(double vehicles, double persons = 0);

    /** Gives nodes to those for whom `isEquipped` holds. */
    void SetEquipped(std::function<bool(const roadwave::Node&)> isEquipped);

    /** `callback` gets each new node, to install its devices and applications. */
    void SetDepartureCallback(RoadwaveTraffic::NodeCallback callback);

    /** `callback` gets each node that is retired, to stop its applications. */
    void SetArrivalCallback(RoadwaveTraffic::NodeCallback callback);

    /** `callback` gets each tick of FollowScenario first, to bind and move nodes of your own. */
    void SetTickCallback(std::function<void(const roadwave::Tick&)> callback);

    /** Whether the simulation stops when the scenario ends, as it does at first. */
    void SetStopAtEnd(bool stop);

    /**
     * Takes the nodes and their movement from the server's scenario.
     *
     * @param source ticks to use in place of the server's, such as a recording
     */
    void FollowScenario(std::unique_ptr<roadwave::TickSource> source = nullptr);

    /**
     * Follows the SUMO that a TraCI client steps through roadwave-sumo or the relay. It makes no
     * nodes: Bind your own. Call it before that SUMO is started.
     */
    void FollowRelay();

    /**
     * Registers nodes that have mobility models of their own, for PushMobility. A position is the
     * antenna's, over the middle of the vehicle. Its z is the height above the road, and 0 puts it
     * just above the roof.
     *
     * @param sizeM length, width and height
     */
    void AddVehicles(const NodeContainer& nodes, const Vector& sizeM = ROADWAVE_CAR_M);

    /**
     * The same for nodes with real elevations: a position's z is from the map's zero.
     *
     * @param sizeM length, width and height
     * @param antennaHeightM how far a position is above the road
     */
    void AddVehicles(const NodeContainer& nodes, const Vector& sizeM, double antennaHeightM);

    /**
     * After any AddVehicles: has the vehicles of an ns-2 trace there only while they drive.
     *
     * @param path the mobility file, or the activity file that goes with it
     * @param nodes as Ns2MobilityHelper was given them; at first, all
     */
    void FollowNs2Trace(const std::string& path,
                        const NodeContainer& nodes = NodeContainer::GetGlobal());

    /** Sends those nodes' positions to a server without a scenario, now and every `interval`. */
    void PushMobility(Time interval = MilliSeconds(100));

    Ptr<RoadwaveConnection> GetConnection() const;

  private:
    Ptr<Node> CreateStation(const std::string& id, const Vector& antenna, std::optional<double> zM);
    void Register(const NodeContainer& nodes,
                  const Vector& sizeM,
                  std::optional<double> antennaHeightM);

    Ptr<RoadwaveConnection> m_connection;
    Ptr<RoadwaveTraffic> m_traffic;
    Ptr<RoadwavePusher> m_pusher;
    bool m_following{false};
};

} // namespace ns3

#endif

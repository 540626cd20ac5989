#ifndef ROADWAVE_HELPER_H
#define ROADWAVE_HELPER_H

#include "ns3/node-container.h"
#include "ns3/roadwave-mobility-uploader.h"
#include "ns3/roadwave-three-gpp-headers.h"
#include "ns3/roadwave-traffic.h"
#include "ns3/roadwave-turning-arrays.h"
#include "ns3/spectrum-channel.h"

namespace ns3
{

/**
 * Connects a simulation to a Roadwave run. Configure the helper, and then call one of
 * FollowScenario, FollowRelay and PushMobility. The helper may go out of scope afterwards. A copy
 * of the helper uses the same run, so a callback can capture a copy to call Bind and Unbind.
 */
class RoadwaveHelper
{
  public:
    RoadwaveHelper();

    /** Sets an attribute of RoadwaveConnection, such as Address. */
    void SetAttribute(const std::string& name, const AttributeValue& value);

    /**
     * Starts a private server with the arguments of `roadwave serve`. It stops with the simulation.
     * RngSeed and RngRun seed the channel, unless the arguments or a settings file give a seed.
     */
    void StartServer(const std::vector<std::string>& arguments,
                     const std::string& program = "roadwave");

    /** Opens a new run on a shared server. RngRun seeds the run. Simulator::Destroy closes it. */
    void OpenRun(const roadwave::RunRequest& request);

    /**
     * Adds a roadside unit that stands on the ground. The departure callback is not called for it.
     *
     * @param position the antenna's position, with z as the height above the ground. Under
     *        FollowScenario, the first tick adds the ground's elevation to the node's z, so that
     *        the node is in the same coordinates as the vehicles.
     * @return the station's node
     */
    Ptr<Node> AddStation(const std::string& id, const Vector& position);

    /**
     * Adds a roadside unit at a given elevation, for example on a bridge.
     *
     * @param position the antenna's position, with z as the elevation above the map's zero
     * @param antennaHeightM the antenna's height above the station's foot
     * @return the station's node
     */
    Ptr<Node> AddStation(const std::string& id, const Vector& position, double antennaHeightM);

    /**
     * Makes one of your own nodes a roadside unit, at the present position of its mobility model.
     * The z of that position is the antenna's height above the ground.
     */
    void AddStation(const std::string& id, Ptr<Node> node);

    /**
     * From now on, one of your own nodes is the vehicle with this id, or the person "person:ID".
     * The node keeps its mobility model. With PushMobility, you may choose any id.
     */
    void Bind(Ptr<Node> node, const std::string& sumoId) const;

    /** Until the node is bound again, it has no links, and PushMobility leaves it out. */
    void Unbind(Ptr<Node> node) const;

    /**
     * Creates nodes for these shares of the vehicles and persons, and for all the server's
     * stations. The choice depends only on the id, RngSeed and RngRun. The default shares are 1
     * for vehicles and 0 for persons.
     */
    void SetEquippedShare(double vehicles, double persons = 0);

    /** Creates an ns-3 node for each of the server's nodes for which `isEquipped` returns true. */
    void SetEquipped(std::function<bool(const roadwave::Node&)> isEquipped);

    /** `callback` is called with each new node. Use it to install devices and applications. */
    void SetDepartureCallback(RoadwaveTraffic::NodeCallback callback);

    /** `callback` is called with each node that has left. Use it to stop the applications. */
    void SetArrivalCallback(RoadwaveTraffic::NodeCallback callback);

    /**
     * Under FollowScenario, `callback` is called with each tick before the tick is applied. Use it
     * to bind and move your own nodes.
     */
    void SetTickCallback(std::function<void(const roadwave::Tick&)> callback);

    /** Sets whether the simulation stops when the scenario ends. By default it stops. */
    void SetStopAtEnd(bool stop);

    /**
     * Takes the nodes and their movement from the server's scenario.
     *
     * @param source ticks to use in place of the server's, such as a recording
     */
    void FollowScenario(std::unique_ptr<roadwave::TickSource> source = nullptr);

    /**
     * Follows the SUMO that a TraCI client steps through roadwave-sumo or the relay. No nodes are
     * created, so Bind your own nodes. Call this method before SUMO is started.
     */
    void FollowRelay();

    /**
     * Registers nodes that have mobility models of their own, for PushMobility. A node's position
     * is the position of its antenna, over the middle of the vehicle. The z is the height above the
     * road. A z of 0 puts the antenna just above the roof.
     *
     * @param sizeM length, width and height
     */
    void AddVehicles(const NodeContainer& nodes, const Vector& sizeM = ROADWAVE_CAR_M);

    /**
     * Does the same for nodes whose z is an elevation above the map's zero.
     *
     * @param sizeM length, width and height
     * @param antennaHeightM the antenna's height above the road
     */
    void AddVehicles(const NodeContainer& nodes, const Vector& sizeM, double antennaHeightM);

    /**
     * Keeps each vehicle of an ns-2 trace in the scene only while it drives. If you call
     * AddVehicles, call it before this method.
     *
     * @param path the mobility file, or the activity file that goes with it
     * @param nodes the nodes that were given to Ns2MobilityHelper; by default, all nodes
     */
    void FollowNs2Trace(const std::string& path,
                        const NodeContainer& nodes = NodeContainer::GetGlobal());

    /** Sends the vehicles' positions to a server without a scenario, now and every `interval`. */
    void PushMobility(Time interval = MilliSeconds(100));

    /**
     * Gives a channel Roadwave's path loss and Roadwave's channel matrices, for PHYs with antenna
     * arrays. The channel must not have a loss model yet.
     *
     * @param frequencyHz the carrier
     * @return the model that applies the beamforming. Its ChannelModel is a
     *         RoadwaveMatrixChannelModel.
     */
    Ptr<ThreeGppSpectrumPropagationLossModel> InstallMatrixChannel(Ptr<SpectrumChannel> channel,
                                                                   double frequencyHz) const;

    /**
     * Sets the BearingAngle of a node's array at each tick, so that the array turns with the
     * vehicle or the person. Call it again to change the bearing.
     *
     * @param bearingRad the array's boresight, anticlockwise from straight ahead
     */
    void TurnWithVehicle(Ptr<Node> node,
                         Ptr<UniformPlanarArray> array,
                         double bearingRad = 0) const;

    Ptr<RoadwaveConnection> GetConnection() const;

  private:
    /** Adds the station to the run, and creates its ns-3 node. */
    Ptr<Node> CreateStation(const roadwave::Station& station);
    void DoAddVehicles(const NodeContainer& nodes,
                       const Vector& sizeM,
                       std::optional<double> antennaHeightM);

    Ptr<RoadwaveConnection> m_connection;
    Ptr<RoadwaveTraffic> m_traffic;
    Ptr<RoadwaveMobilityUploader> m_uploader;
    Ptr<RoadwaveTurningArrays> m_turningArrays;
    bool m_followsSumo{false}; //!< whether FollowScenario or FollowRelay has been called
};

} // namespace ns3

#endif

#ifndef ROADWAVE_MOBILITY_MODEL_H
#define ROADWAVE_MOBILITY_MODEL_H

#include "ns3/constant-position-mobility-model.h"

namespace ns3
{

/**
 * The position of a node's antenna, in SUMO's coordinates. The z is the road's elevation plus the
 * antenna's height. As on the server, the position is constant between two ticks. The velocity is
 * the last move divided by the time between the ticks.
 */
class RoadwaveMobilityModel : public ConstantPositionMobilityModel
{
  public:
    static TypeId GetTypeId();

    void SetMotion(const Vector& position, const Vector& velocity);

  private:
    Vector DoGetVelocity() const override;

    Vector m_velocity;
};

} // namespace ns3

#endif

#ifndef ROADWAVE_MOBILITY_MODEL_H
#define ROADWAVE_MOBILITY_MODEL_H

#include "ns3/constant-position-mobility-model.h"

namespace ns3
{

/**
 * A node's antenna, in SUMO's frame. Its z is the road's plus the antenna's height. As in the
 * channel, it holds still from one tick to the next. The velocity is that of the last move.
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
